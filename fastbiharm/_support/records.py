"""Copies of frozen dataclasses."""

from typing import TypeVar

Record = TypeVar("Record")


def changed(record: Record, **fields: object) -> Record:
    """As `dataclasses.replace`, for a class that checks nothing. That takes a twentieth of a call on a tiny graph."""
    copy = object.__new__(type(record))
    vars(copy).update(vars(record), **fields)
    return copy
