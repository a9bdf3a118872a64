"""Names for the kinds of argument that many functions take."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

Seed: TypeAlias = int | Sequence[int] | np.random.Generator | np.random.SeedSequence | None
Mass: TypeAlias = str | ArrayLike | None
Features: TypeAlias = ArrayLike | sp.sparray | sp.spmatrix
Label: TypeAlias = Hashable
Labels: TypeAlias = Iterable[Label] | np.ndarray
LabelPairs: TypeAlias = Iterable[Sequence[Label]] | np.ndarray
Column: TypeAlias = Hashable  # a name, or a position from 0
