"""A family's day: its start, its levels, and the roll to the next."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from indexbeat.methodology.divisor import Withholding, adjusted
from indexbeat.methodology.ex_prices import PriceAdjustment, PriceAdjustments
from indexbeat.methodology.kinds import kind_of
from indexbeat.methodology.kinds.interface import Accrual, Past, Position, Valuation
from indexbeat.methodology.rebalance import rounded_anew, without_departed
from indexbeat.methodology.transition import next_step, renamed
from indexbeat.model.basket import JournalEntry
from indexbeat.model.calendar import Calendar
from indexbeat.model.composition import Rebalance, Transition
from indexbeat.model.family import Family, Index
from indexbeat.model.fx import FxRates
from indexbeat.model.opening import Opening
from indexbeat.model.snapshot import MarketSnapshot


@dataclass(frozen=True, slots=True)
class Roll:
    """A day's opening, with the changes that led to it."""

    opening: Opening
    journal: Sequence[JournalEntry] = ()
    warnings: Sequence[str] = ()
    rebalanced: bool = False  # members or shares were set anew at the closing prices


@dataclass(frozen=True, slots=True)
class Night:
    """What happens between one close and the next open."""

    calendar: Calendar
    next_day: date
    rebalance: Rebalance | None
    adjustments: PriceAdjustments
    tax: Withholding
    past: Past | None = None


def index_level(
    family: Family, index: Index, opening: Opening, marks: MarketSnapshot, fixings: FxRates | None = None
) -> Fraction:
    """Unrounded. Within a day, `fixings` are the last ones."""
    now = Valuation(family, index, opening, marks, marks.quotes if fixings is None else fixings)
    return kind_of(family, index).level(now)


def closing_levels(family: Family, opening: Opening, marks: MarketSnapshot) -> dict[str, Fraction]:
    indices = filter(opening.has, family.indices_on(opening.day))
    return {index.id: index_level(family, index, opening, marks) for index in indices}


def accruals(family: Family, opening: Opening) -> Iterator[tuple[Index, Accrual]]:
    for index in family.indices:
        if terms := opening.terms.get(index.id):
            yield from ((index, one) for one in kind_of(family, index).accruals(terms))


def start(family: Family, calendar: Calendar, rebalance: Rebalance | None, marks: MarketSnapshot) -> Roll:
    """The opening of the start date itself."""
    day, positions = family.start_date, dict[str, Position]()
    rebalance, warnings = _departures(rebalance, marks)
    for index in sorted(family.indices_on(day), key=lambda index: index.underlying is not None):
        first = Valuation(family, index, _opening(day, positions), marks, marks.quotes)
        positions[index.id] = kind_of(family, index).start(first, calendar, rebalance)
    opening = _opening(day, positions)
    journal = [
        JournalEntry(index, "start", None, None, one.divisor) for index, one in opening.baskets.items()
    ]
    return Roll(opening, journal, warnings)


def roll(family: Family, opening: Opening, marks: MarketSnapshot, night: Night) -> Roll:
    """From a day's opening and its closing prices to the next calculation day's opening."""
    if not (night.rebalance or night.adjustments) and stays_as_it_is(family, opening, night.next_day):
        return Roll(Opening(night.next_day, opening.baskets, opening.terms))
    rebalance, warnings = _departures(night.rebalance, marks)
    positions, journal, transitions = dict[str, Position](), list[JournalEntry](), dict[str, Transition]()
    members, adjustments, is_reset = None, list[PriceAdjustment](), False
    ex_terms = family.on(night.next_day)
    for index in filter(opening.has, family.indices_on(night.next_day)):
        close = Valuation(family, index, opening, marks, marks.quotes, night.past)
        step, transition = next_step(close, rebalance)
        if step is not rebalance:
            step, dropped = _departures(step, marks)
            warnings += dropped if not rebalance else []
        kind = kind_of(family, index)
        basket, terms, entries = kind.open_next_day(close, night.calendar, step)
        journal += entries
        is_reset |= basket is not None and basket is not close.basket
        if basket and night.adjustments:
            if basket.members is not members:  # a family's indices share theirs
                members, adjustments = basket.members, night.adjustments.reaching(basket.members)
                warnings += [one.skipped for one in adjustments if one.skipped]
            if adjustments:
                basket, entries = adjusted(ex_terms, index, basket, adjustments, marks, night.tax)
                journal += entries
        if basket and ex_terms.rounding != family.rounding and not kind.changes_by_itself:
            basket, entries = rounded_anew(index, basket, ex_terms.rounding)
            journal += entries
        if transition:
            transitions[index.id] = renamed(transition, adjustments)
        positions[index.id] = Position(basket, terms)
    return Roll(
        _opening(night.next_day, positions, transitions), journal, list(dict.fromkeys(warnings)), is_reset
    )


def stays_as_it_is(family: Family, opening: Opening, day: date) -> bool:
    """Whether an opening holds on a later day too, if no rebalance or action comes between."""
    running = family.indices_on(day)
    if opening.transitions or any(kind_of(family, index).changes_by_itself for index in running):
        return False
    if family.on(day).rounding != family.on(opening.day).rounding:
        return False
    return opening.baskets.keys() | opening.terms.keys() == {index.id for index in running}


def _opening(
    day: date, positions: Mapping[str, Position], transitions: Mapping[str, Transition] | None = None
) -> Opening:
    return Opening(
        day,
        {index: one.basket for index, one in positions.items() if one.basket},
        {index: one.terms for index, one in positions.items() if one.terms is not None},
        transitions or {},
    )


def _departures(rebalance: Rebalance | None, marks: MarketSnapshot) -> tuple[Rebalance | None, list[str]]:
    if not rebalance:
        return None, []
    remaining, departed = without_departed(rebalance, marks)
    day = rebalance.composition.day
    return remaining, [
        f"{member} is dropped from the composition of {day}: it is removed, insolvent or has no price"
        for member in departed
    ]
