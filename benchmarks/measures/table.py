"""What a measure returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

Row = list[str]


class Table(NamedTuple):
    """`caption` says what the cells mean, to a reader who has not seen the code."""

    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
