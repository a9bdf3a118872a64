"""Labels stay as typed, but some that differ were probably meant to be one vertex, or none."""

import re
import unicodedata
from itertools import islice

from fastbiharm._support.checks import warn
from fastbiharm.errors import InputWarning

_NEEDLESS_ENDING = re.compile(r"(?:\.0*|e\+00)\x00")
_BEFORE_A_WORD = re.compile(r"\x00(?!\d+\x00|\Z)")


def warn_of_slips(labels: list[str]) -> None:
    """Millions of distinct labels are checked as one text, in which a NUL stands on both sides of each."""
    typed = "\0" + "\0".join(labels) + "\0"
    folded = _NEEDLESS_ENDING.sub("\0", unicodedata.normalize("NFKC", typed).casefold())
    is_reversible = typed == folded or typed == folded.upper()
    if not is_reversible and (twins := _twins(labels, folded.split("\0")[1:-1])):
        one, other = twins
        warn(f"labels such as {one!r} and {other!r} look alike, but were kept as different vertices", InputWarning)
        return
    few = 1 + len(labels) // 100
    words = list(islice(_BEFORE_A_WORD.finditer(folded), few + 1))
    if 0 < len(words) <= few and len(labels) > 3:
        odd = labels[folded.count("\0", 0, words[0].start())]
        warn(f"the labels are numbers except for a few such as {odd!r}, so all were kept as text", InputWarning)


def _twins(labels: list[str], keys: list[str]) -> tuple[str, str] | None:
    """The first two labels that share a key."""
    first: dict[str, str] = {}
    for key, label in zip(keys, labels, strict=True):
        if first.setdefault(key, label) != label:
            return first[key], label
    return None
