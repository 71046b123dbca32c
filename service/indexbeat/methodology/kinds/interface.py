"""What a kind of index must say of itself.

Every index is valued from one basket: its own, or that of its `underlying`. Prices, corporate actions,
statuses and the members' files follow from that basket alike for all kinds. Whatever else a kind needs for a
day is in its terms, which are set overnight and stored with the basket.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from indexbeat.model.actions import Action
from indexbeat.model.basket import Basket, JournalEntry
from indexbeat.model.calendar import Calendar
from indexbeat.model.composition import Rebalance
from indexbeat.model.family import Family, Index
from indexbeat.model.fx import FxRates
from indexbeat.model.interest import RateFixing, RateSeries
from indexbeat.model.opening import Opening
from indexbeat.model.section import Section
from indexbeat.model.snapshot import MarketSnapshot, Valuer


class Past(Protocol):
    """What a kind may look up when it sets its terms. Its level rests on those alone."""

    @property
    def interest(self) -> Mapping[str, RateSeries]: ...

    def marks(self, day: date) -> MarketSnapshot:
        """An earlier day's closing prices, of the members that its settings name."""

    def actions_between(self, after: date, through: date) -> Sequence[Action]: ...


@dataclass(slots=True)
class Valuation:
    """One index, with what it holds on a day, at one moment's prices."""

    family: Family
    index: Index
    opening: Opening
    marks: MarketSnapshot
    fixings: FxRates  # the last ones; at a close, those in `marks`
    past: Past | None = None  # overnight

    @property
    def basket(self) -> Basket:
        return self.opening.basket_of(self.index)

    @property
    def terms(self) -> Any:
        return self.opening.terms[self.index.id]

    @property
    def valuer(self) -> Valuer:
        return self.marks.valuer(self.index.currency, self.family.rounding.fx)

    @property
    def reached(self) -> Fraction | None:
        return self.marks.reached.get(self.index.id)

    def basket_level(self) -> Fraction:
        return self.basket.level(self.valuer)


class Position(NamedTuple):
    """What one index holds for a day. One with an `underlying` has no basket."""

    basket: Basket | None
    terms: Any = None
    journal: Sequence[JournalEntry] = ()


@dataclass(frozen=True, slots=True)
class TermsLayout:
    """How a kind's terms are stored and shown. `name` and the fields of `type` are a stored format."""

    type: type  # a frozen dataclass
    name: str  # of their part of a stored opening, and of their daily file
    label: str  # of their table in `explain`, and of a change to them in `apply`
    summary: str  # of the daily file
    columns: tuple[str, ...]  # of the daily file, after those that name the index


@dataclass(frozen=True, slots=True)
class FormulaNotes:
    """What `explain` shows of a level beside its members. `table` goes under the terms' label."""

    formula: str
    facts: Mapping[str, str] = field(default_factory=dict)
    table: Sequence[Mapping[str, str]] = ()
    currencies: Collection[str] = ()  # whose rates count, though no member may be in them


class Accrual(NamedTuple):
    """A rate of interest that a day's terms rest on."""

    fixing: RateFixing
    points: Fraction  # what one percent more a year would add to the level
    is_fallback: bool = False


class Factor(Hashable, Protocol):
    """A number of the market that many indices' levels have in them. Equal ones are worked out once."""

    def at(self, spots: FxRates, fixings: FxRates) -> Fraction: ...


class LinearForm(NamedTuple):
    """A level as `constant + slope * B + sum(weight * factor)`, for a basket's level B within the limits."""

    constant: Fraction
    slope: Fraction
    weights: Sequence[tuple[Fraction, Factor]] = ()
    above: Fraction | None = None
    below: Fraction | None = None


class IndexKind(ABC):
    """One way to calculate an index. It has no state, and reports a failure as a `CalculationError`."""

    formulas: tuple[str, ...] = ()
    """The values of a family's `formula` that choose it. A kind with none says what it `overlays`."""

    settings: type[Section] | None = None
    """The model of its table in the family's file, which bears the formula's name."""

    terms_layout: TermsLayout | None = None
    """Set if it has terms. The level of a kind with none is its basket's."""

    chooses_members: str | None = None
    """How, in words, if it does so by its own rule. Its family then takes no compositions or reviews."""

    changes_by_itself = True
    """False if a night with no rebalance and no action leaves its position as it was."""

    def settings_of(self, family: Family) -> Any:
        assert self.settings and family.settings
        return _validated(self.settings, family.settings)

    def check(self, family: Family) -> None:  # noqa: B027
        """Raises `ValueError` for a family that it cannot calculate."""

    def overlays(self, index: Index) -> bool:
        return False

    @abstractmethod
    def start(self, first: Valuation, calendar: Calendar, rebalance: Rebalance | None) -> Position:
        """The position on the start date. So far `first` holds only an underlying's."""

    def level(self, now: Valuation) -> Fraction:
        """Unrounded."""
        return now.basket_level()

    def linear_form(self, index: Index, day: date, terms: Any, reached: Fraction | None) -> LinearForm | None:
        """What `level` gives under these terms, for the kernel. With none, each calculation asks it."""
        return None

    @abstractmethod
    def open_next_day(self, close: Valuation, calendar: Calendar, rebalance: Rebalance | None) -> Position:
        """The next day's position, before the night's corporate actions."""

    def named_members(self, family: Family) -> Sequence[str]:
        """The instruments, indices and cash that its settings name."""
        return ()

    def possible_members(self, family: Family, instruments: Iterable[str]) -> Sequence[str]:
        """All that its own rule could ever choose."""
        return self.named_members(family)

    def members_after(self, family: Family, calendar: Calendar, day: date) -> Sequence[str]:
        """Those that its own rule chooses at a day's close, which therefore needs their prices."""
        return self.named_members(family)

    def named_rates(self, family: Family) -> Mapping[str, int]:
        """The rates of interest that its settings name, each with its lag in fixings."""
        return {}

    def accruals(self, terms: Any) -> Sequence[Accrual]:
        return ()

    def follows(self, family: Family) -> str | None:
        """A member which, if it is an index, gives the family its status: held, suspended or not closed."""
        return None

    def new_hit(self, now: Valuation) -> Fraction | None:
        """Its basket's level, if that hits a further barrier. It is recorded, and comes back as `reached`."""
        return None

    def fallbacks(
        self, index: Index, currencies: Collection[str], marks: MarketSnapshot
    ) -> Mapping[str, str]:
        """What stood in for a close's inputs other than prices and fixings. `currencies` are the members'."""
        return {}

    @abstractmethod
    def explain(self, now: Valuation) -> FormulaNotes: ...

    def variant(self, index: Index) -> str:
        """The word that tells an index from the others of its family, in a list."""
        return index.returns

    def sensitivity(self, now: Valuation) -> Fraction:
        """The index points that one point of its basket's level is worth."""
        return Fraction(1)

    def file_rows(self, index: Index, terms: Any) -> Iterable[Sequence[object]]:
        """Its terms, under `TermsLayout.columns`. An outsider must get the level from these."""
        return ()


@lru_cache(maxsize=4096)
def _validated(model: type[Section], text: str) -> Section:
    return model.model_validate_json(text)
