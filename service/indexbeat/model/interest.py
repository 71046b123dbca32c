"""Interest rates, each fixed for the night after its day."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

InterestRates = Mapping[str, Mapping[date, Fraction]]
"""By name, then in order of date: the percent a year for the night after that day."""


@dataclass(frozen=True, slots=True)
class RateFixing:
    name: str
    day: date
    percent: Fraction

    def __str__(self) -> str:
        return f"{self.name} of {self.day}"


class RateSeries:
    """One rate's fixings."""

    def __init__(self, name: str, by_day: Mapping[date, Fraction]) -> None:
        self.name, self.days, self._percents = name, list(by_day), by_day

    def fixing(self, day: date, lag: int = 0) -> RateFixing | None:
        """The latest on or before a day, or the one `lag` fixings before that."""
        if (at := bisect_right(self.days, day) - 1 - lag) < 0:
            return None
        return RateFixing(self.name, self.days[at], self._percents[self.days[at]])

    def days_from(self, first: date, before: date = date.max) -> list[date]:
        return self.days[bisect_left(self.days, first) : bisect_left(self.days, before)]


def merged_rates(*layers: InterestRates) -> InterestRates:
    """A later layer goes before an earlier."""
    return {
        name: dict(sorted({day: one for layer in layers for day, one in layer.get(name, {}).items()}.items()))
        for name in sorted({name for layer in layers for name in layer})
    }
