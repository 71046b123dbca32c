"""The day's open, high, low and previous close as market data entries, and a level's change."""

from datetime import date
from typing import NamedTuple

from indexbeat.model.ranges import DayRange
from indexbeat_publishers.fix.market.entries import CLOSING_PRICE, FROM_PREVIOUS_DAY

_OPEN, _HIGH, _LOW = "4", "7", "8"
RANGE_TYPES = frozenset({_OPEN, _HIGH, _LOW})


class RangeFigure(NamedTuple):
    value: str
    text: str


Figures = dict[str, RangeFigure]
"""By MDEntryType."""


def figures_of(found: DayRange, entry_types: frozenset[str]) -> Figures:
    day = f"date={found.day}{' partial=Y' if found.partial else ''}"
    every = (
        (_OPEN, found.open, f"open {day}"),
        (_HIGH, found.high, f"high {day}"),
        (_LOW, found.low, f"low {day}"),
        (CLOSING_PRICE, found.previous_close, f"previous date={found.previous_day}"),
    )
    return {kind: RangeFigure(value, text) for kind, value, text in every if value and kind in entry_types}


def net_change(found: DayRange | None, day: date, level: str | None) -> str | None:
    """Of this very level, which may have waited while the range moved on."""
    return found._replace(level=level).change()[0] if found and found.day == day else None


def snapshot_entries(figures: Figures, currency: str) -> list[str]:
    return [f"269={kind}\x01{_fields(kind, figure, currency)}" for kind, figure in figures.items()]


def update_entries(index: str, currency: str, shown: Figures, figures: Figures) -> list[bytes]:
    """What has moved. A figure that a new day does not have yet is deleted."""
    gone = [
        f"279=2\x01269={kind}\x0155={index}\x01" for kind in shown if kind in RANGE_TYPES - figures.keys()
    ]
    moved = [
        f"279=0\x01269={kind}\x0155={index}\x01{_fields(kind, figure, currency)}"
        for kind, figure in figures.items()
        if figure != shown.get(kind)
    ]
    return [entry.encode() for entry in (*gone, *moved)]


def _fields(kind: str, figure: RangeFigure, currency: str) -> str:
    flag = FROM_PREVIOUS_DAY if kind == CLOSING_PRICE else ""
    return f"270={figure.value}\x0115={currency}\x01{flag}58={figure.text}\x01"
