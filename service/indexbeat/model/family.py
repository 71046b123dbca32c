"""A family: one composition, published as one or more indices."""

from dataclasses import dataclass, replace
from datetime import date, time
from fractions import Fraction
from typing import Literal

from indexbeat.model.calendar import CalculationGrid, Calendar
from indexbeat.model.times import ONE_DAY, SECOND, local_instant

Formula = str  # each kind of index names its own
ReturnType = Literal["price", "net", "gross"]
Dividends = Literal["basket", "payer"]
Rights = Literal["subscribe", "reinvest"]
Removals = Literal["immediate", "hold", "hold_except_mergers"]
Insolvency = Literal["hold", "remove"]
SpinOffs = Literal["all", "same_exchange"]
Disruption = Literal["stop", "last_prices"]


@dataclass(frozen=True, slots=True)
class Rounding:
    level: int = 2
    divisor: int = 6
    shares: int = 12
    fx: int = 6


@dataclass(frozen=True, slots=True)
class Limits:
    """When a level stops being `live`."""

    stale_after_s: float = 300
    min_fresh: float = 0.8
    move: float | None = None


@dataclass(frozen=True, slots=True)
class Hours:
    """When levels are calculated. A `close` of 00:00 is the end of the day."""

    open: time
    close: time
    zone: str


@dataclass(frozen=True, slots=True)
class FuturesRoll:
    root: str
    start: int
    days: int
    skips_shortened_days: bool = False


@dataclass(frozen=True, slots=True)
class Index:
    """One published series of a family."""

    id: str
    currency: str
    returns: ReturnType = "price"
    hedges: str | None = None
    name: str | None = None
    isin: str | None = None
    ric: str | None = None
    bloomberg: str | None = None
    end_date: date | None = None
    start_level: Fraction | None = None  # in place of the family's

    @property
    def underlying(self) -> str | None:
        """The index of the same family whose basket and status it follows."""
        return self.hedges

    @property
    def basket_id(self) -> str:
        """The index that holds its basket."""
        return self.hedges or self.id


@dataclass(frozen=True, slots=True)
class Family:
    """The terms that a family's indices share, as its file states them."""

    id: str
    name: str
    formula: Formula
    calendar: str
    start_date: date
    indices: tuple[Index, ...]
    start_level: Fraction | None = None
    start_divisor: Fraction | None = None
    interval_ns: int = 15 * SECOND
    hours: Hours | None = None
    dividends: Dividends = "basket"
    rights: Rights = "subscribe"
    removals: Removals = "immediate"
    disruption: Disruption = "stop"
    price_weighted: bool = False
    roll: FuturesRoll | None = None
    rounding: Rounding = Rounding()
    limits: Limits = Limits()
    settings: str | None = None  # the table of its kind, as JSON
    insolvency: Insolvency = "hold"
    spin_offs: SpinOffs = "all"
    rebalance_days: int = 1
    changes: tuple["Change", ...] = ()  # if there are any, the first has the terms that it started with

    def on(self, day: date) -> "Family":
        """With the terms that are in force on a day."""
        if not self.changes:
            return self
        terms = next(change.terms for change in reversed(self.changes) if change.since <= day)
        dated = {name: getattr(terms, name) for name in _DATED_TERMS}
        return self if all(getattr(self, name) == dated[name] for name in dated) else replace(self, **dated)

    def editions(self) -> list["Family"]:
        """With each of the sets of terms that it ever has."""
        return [self.on(change.since) for change in self.changes] or [self]

    @property
    def timetable(self) -> object:
        """Equal for families that open and close together on every day."""
        return self.calendar, self.hours, *((change.since, change.terms.hours) for change in self.changes)

    def holds_on_removal(self, is_merger: bool) -> bool:
        return self.removals == "hold" or (self.removals == "hold_except_mergers" and not is_merger)

    @property
    def has_divisor(self) -> bool:
        """Without one, the shares themselves take up every change of value."""
        return self.formula == "divisor"

    def indices_on(self, day: date) -> list[Index]:
        """Those not terminated before this day."""
        return [index for index in self.indices if index.end_date is None or day <= index.end_date]

    def grid(self, calendar: Calendar, day: date) -> CalculationGrid:
        """Stated hours stand on a half day too; default hours follow the session."""
        terms = self.on(day)
        if hours := terms.hours:
            opens = local_instant(day, hours.open, hours.zone)
            if hours.close == time(0):
                return CalculationGrid(
                    opens, local_instant(day + ONE_DAY, time(0), hours.zone) - 1, terms.interval_ns
                )
            return CalculationGrid(opens, local_instant(day, hours.close, hours.zone), terms.interval_ns)
        # A start date may be no session; it then closes with the session before it.
        session = calendar.session(day) or calendar.session(calendar.before(day))
        assert session is not None
        return CalculationGrid(session.open_ns, session.close_ns, terms.interval_ns)


@dataclass(frozen=True, slots=True)
class Change:
    """A family's terms from the opening of a day on."""

    since: date
    terms: Family


_DATED_TERMS = (
    *("name", "interval_ns", "hours", "dividends", "rights", "removals", "insolvency", "disruption"),
    *("spin_offs", "price_weighted", "rebalance_days", "roll", "rounding", "limits", "settings"),
)
