"""What the user fixed. It stands apart from the steps, which load kernels."""

from typing import NamedTuple


class Budget(NamedTuple):
    probes: str
    n_probes: int | None  # None adds rounds until the promise holds
    rank: int | None  # None deflates as many modes as pay
