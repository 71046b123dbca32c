"""A day's open, high and low, and its change from the previous close."""

from datetime import date
from decimal import ROUND_DOWN, ROUND_HALF_UP, Context, Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from indexbeat.model.levels import Status
from indexbeat.model.times import time_text

COUNTED = (Status.LIVE, Status.INDICATIVE)
"""The statuses of intraday levels that make a range. A held level is a repeat, and the rest have none."""

# Far more digits than a level has. A quotient is cut, so that it is rounded only once.
_EXACT = Context(prec=200, rounding=ROUND_DOWN)
_HUNDREDTH = Decimal("0.01")
# Thousands of ranges in a row share these.
_day_text, _time_text = lru_cache(64)(date.isoformat), lru_cache(64)(time_text)
_STATUS_TEXTS = list(map(str, Status))


class Extremes(NamedTuple):
    """The first, highest and lowest of some levels, as they were published."""

    open: str | None = None
    high: str | None = None
    low: str | None = None

    def with_close(self, close: str | None) -> "Extremes":
        """An official close widens a range, but makes none where there were no levels."""
        if close is None or self.high is None or self.low is None:
            return self
        return Extremes(self.open, max(self.high, close, key=Decimal), min(self.low, close, key=Decimal))


class DayRange(NamedTuple):
    """The day of an index's last level, as of that level. What there is none of yet is None."""

    id: str
    day: date
    time_ns: int
    level: str | None
    status: Status
    open: str | None
    high: str | None
    low: str | None
    previous_day: date | None
    previous_close: str | None
    partial: bool = False  # some of the day's levels were lost before they were counted

    def change(self) -> tuple[str | None, str | None]:
        """In points, exactly, and in percent, rounded half up to two decimals."""
        if self.level is None or self.previous_close is None:
            return None, None
        previous = Decimal(self.previous_close)
        points = _EXACT.subtract(Decimal(self.level), previous)
        if not previous:
            return f"{points:f}", None
        percent = _EXACT.divide(points.scaleb(2, _EXACT), previous.copy_abs())
        return f"{points:f}", f"{percent.quantize(_HUNDREDTH, ROUND_HALF_UP, _EXACT):zf}"

    def as_json(self) -> dict[str, Any]:
        change, percent = self.change()
        return {
            "index": self.id,
            "date": _day_text(self.day),
            "time": _time_text(self.time_ns),
            "level": self.level,
            "status": _STATUS_TEXTS[self.status],
            "open": self.open,
            "high": self.high,
            "low": self.low,
            "previous_date": self.previous_day and _day_text(self.previous_day),
            "previous_close": self.previous_close,
            "change": change,
            "change_percent": percent,
            **({"partial": True} if self.partial else {}),
        }
