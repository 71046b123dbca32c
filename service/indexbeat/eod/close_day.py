"""The one place that closes a family's day and rolls it to the next."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from indexbeat.eod.timeline import Timeline
from indexbeat.errors import CalculationError
from indexbeat.methodology.day import Roll, closing_levels
from indexbeat.model.family import Family
from indexbeat.model.opening import Opening
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.numeric.exact import fixed_text
from indexbeat.numeric.price_row import among


@dataclass(frozen=True, slots=True)
class ClosedDay:
    """A family's close, and the night after it. `start` is set on the family's first day."""

    family: Family
    opening: Opening
    marks: MarketSnapshot
    levels: Mapping[str, str]
    start: Roll | None = None
    night: Roll | str = "the day was not rolled"  # or why there is none

    @property
    def rebalanced(self) -> bool:
        """Whether the night set new shares from this close's prices."""
        return isinstance(self.night, Roll) and self.night.rebalanced

    def next_day(self) -> Roll:
        """Raises `CalculationError` if the roll failed, which leaves the close itself good."""
        if isinstance(self.night, str):
            raise CalculationError(self.night)
        return self.night


@dataclass(frozen=True, slots=True)
class OfficialClose:
    """A close that stands: its levels, and the prices that it used."""

    levels: Mapping[str, str]
    prices: "PricesAsUsed"
    used: MarketSnapshot


class PricesAsUsed:
    """A close's prices as they were published, with today's book for anything that was no part of them.

    Families that closed together get one object, and so share the work of their night.
    """

    def __init__(self) -> None:
        self._merged: dict[tuple[int, int], tuple[MarketSnapshot, MarketSnapshot, MarketSnapshot]] = {}

    def marks(self, current: MarketSnapshot, used: MarketSnapshot) -> MarketSnapshot:
        if (key := (id(current), id(used))) not in self._merged:
            now = among(current.prices, list(used.prices))
            moved = {name: price for name, price in used.prices.items() if now.get(name) != price}
            marks = replace(
                current.with_prices(moved), quotes={**current.quotes, **used.quotes}, reached=used.reached
            )
            self._merged[key] = (current, used, marks)
        return self._merged[key][2]


def close_day(
    timeline: Timeline,
    family: Family,
    opening: Opening | None,
    *,
    stopped: Collection[str] = (),
    official: OfficialClose | None = None,
) -> ClosedDay:
    """With no `opening` the family starts. Raises `CalculationError`, and changes nothing.

    Indices that are `stopped` get no close. With an `official` close, only the night is worked out again.
    """
    start, family = None, family.on(opening.day if opening else family.start_date)
    if opening is None:
        start = timeline.start(family)
        opening = start.opening
    marks = timeline.closing_marks(family, opening)
    if official:
        marks, levels = official.prices.marks(marks, official.used), official.levels
    else:
        levels = {
            index: fixed_text(level, family.rounding.level)
            for index, level in closing_levels(family, opening, marks).items()
            if index not in stopped
        }
    try:
        night: Roll | str = timeline.roll(family, opening, marks)
    except CalculationError as error:
        night = str(error)
    return ClosedDay(family, opening, marks, levels, start, night)
