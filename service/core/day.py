"""A family's day: its start, its levels, and the roll to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction

from service.core.adjust import Withholding, adjusted
from service.core.basket import Basket, Change
from service.core.calendar import Calendar
from service.core.errors import CalculationError
from service.core.family import Family, Index
from service.core.futures import futures_basket, weights_after
from service.core.hedge import Hedge, next_reset, notionals, reset_hedge
from service.core.marks import Marks
from service.core.names import Members
from service.core.rates import Quotes
from service.core.rebalance import Rebalance, first_basket, rebalanced, without_departed
from service.core.steps import Steps


@dataclass(frozen=True, slots=True)
class Opening:
    """What a family holds throughout one index day, by index."""

    day: date
    baskets: Mapping[str, Basket]
    hedges: Mapping[str, Hedge] = field(default_factory=dict)

    def members(self) -> Members:
        """The same for every index of the family."""
        for basket in self.baskets.values():
            return basket.members
        return ()

    def has(self, index: Index) -> bool:
        return index.id in self.baskets or index.id in self.hedges


@dataclass(frozen=True, slots=True)
class Roll:
    opening: Opening
    journal: Sequence[Change] = ()
    warnings: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class Night:
    """What happens between one close and the next open."""

    calendar: Calendar
    next_day: date
    rebalance: Rebalance | None
    steps: Steps
    tax: Withholding


def index_level(
    family: Family, index: Index, opening: Opening, marks: Marks, fixings: Quotes | None = None
) -> Fraction:
    """Unrounded. Within a day, `fixings` are the last ones, for a hedge's forward points."""
    level = opening.baskets[index.hedges or index.id].level(marks.valuer(index.currency, family.rounding.fx))
    if not index.hedges:
        return level
    points = marks.quotes if fixings is None else fixings
    return opening.hedges[index.id].level_at(opening.day, index.currency, level, marks.quotes, points)


def closing_levels(family: Family, opening: Opening, marks: Marks) -> dict[str, Fraction]:
    indices = filter(opening.has, family.indices_on(opening.day))
    return {index.id: index_level(family, index, opening, marks) for index in indices}


def start(family: Family, calendar: Calendar, rebalance: Rebalance | None, marks: Marks) -> Roll:
    """The baskets of the start date itself."""
    day, baskets, hedges, warnings = family.start_date, {}, {}, list[str]()
    if rebalance:
        rebalance, warnings = _departures(rebalance, marks)
    for index in _unhedged(family, day):
        if family.roll and family.start_level:
            valuer = marks.valuer(index.currency, family.rounding.fx)
            baskets[index.id] = futures_basket(
                family.start_level, weights_after(family.roll, calendar, day), valuer
            )
        elif rebalance:
            baskets[index.id] = first_basket(family, index.currency, rebalance, marks)
        else:
            raise CalculationError(f"no composition is dated on or before the start date {day}")
    for index in family.indices_on(day):
        if index.hedges:
            basket, fx = baskets[index.hedges], family.rounding.fx
            level = basket.level(marks.valuer(index.currency, fx))
            sold = notionals(level, basket, marks, index.currency, fx)
            hedges[index.id] = reset_hedge(
                marks, next_reset(calendar, day), index.currency, level, level, sold
            )
    journal = [Change(index, "start", None, None, basket.divisor) for index, basket in baskets.items()]
    return Roll(Opening(day, baskets, hedges), journal, warnings)


def roll(family: Family, opening: Opening, marks: Marks, night: Night) -> Roll:
    """From a day's baskets and closing marks to the next calculation day's baskets."""
    next_day, rebalance = night.next_day, night.rebalance
    if not (rebalance or night.steps or family.roll or opening.hedges) and _all_go_on(
        family, opening, next_day
    ):
        return Roll(Opening(next_day, opening.baskets))
    baskets, hedges = {}, {}
    journal: list[Change] = []
    warnings: list[str] = []
    if rebalance:
        rebalance, warnings = _departures(rebalance, marks)
    steps = night.steps.reaching(rebalance.composition.members if rebalance else opening.members())
    for index in filter(opening.has, _unhedged(family, next_day)):
        basket = before = opening.baskets[index.id]
        if family.roll:
            basket = _rolled_futures(family, index, basket, marks, night.calendar, journal)
        elif rebalance:
            basket = rebalanced(family, index.currency, basket, rebalance, marks)
            detail = f"composition of {rebalance.composition.day}, {len(basket.members)} members"
            journal.append(Change(index.id, "rebalance", None, before.divisor, basket.divisor, detail))
        if steps:
            basket, changes = adjusted(family, index, basket, steps, marks, night.tax)
            journal += changes
        baskets[index.id] = basket
    for index in filter(opening.has, family.indices_on(next_day)):
        if index.hedges:
            hedges[index.id] = _rolled_hedge(family, index, opening, marks, night.calendar)
    return Roll(Opening(next_day, baskets, hedges), journal, warnings)


def _all_go_on(family: Family, opening: Opening, day: date) -> bool:
    return opening.baskets.keys() == {index.id for index in family.indices_on(day)}


def _unhedged(family: Family, day: date) -> list[Index]:
    return [index for index in family.indices_on(day) if not index.hedges]


def _departures(rebalance: Rebalance, marks: Marks) -> tuple[Rebalance, list[str]]:
    remaining, departed = without_departed(rebalance, marks)
    day = rebalance.composition.day
    return remaining, [
        f"{member} is dropped from the composition of {day}: it is removed, insolvent or has never traded"
        for member in departed
    ]


def _rolled_futures(
    family: Family, index: Index, basket: Basket, marks: Marks, calendar: Calendar, journal: list[Change]
) -> Basket:
    assert family.roll is not None
    weights = weights_after(family.roll, calendar, marks.day)
    if len(weights) == 1 and tuple(weights) == basket.members:
        return basket
    valuer = marks.valuer(index.currency, family.rounding.fx)
    detail = ", ".join(f"{contract} {weight}" for contract, weight in weights.items())
    journal.append(Change(index.id, "futures_roll", None, basket.divisor, basket.divisor, detail))
    return futures_basket(basket.level(valuer), weights, valuer)


def _rolled_hedge(family: Family, index: Index, opening: Opening, marks: Marks, calendar: Calendar) -> Hedge:
    assert index.hedges is not None
    day, fx = opening.day, family.rounding.fx
    hedge, basket = opening.hedges[index.id], opening.baskets[index.hedges]
    until = next_reset(calendar, day)
    resets_today, resets_next = until.replace(day=1) > hedge.next_reset, calendar.after(day) == until
    if resets_today or resets_next:
        level = index_level(family, index, opening, marks)
        sold = notionals(level, basket, marks, index.currency, fx)
        if resets_today:
            underlying = basket.level(marks.valuer(index.currency, fx))
            # Today's weights stand in where a sudden closure left the reset no eve.
            agreed = sold if hedge.next_notionals is None else hedge.next_notionals
            hedge = reset_hedge(marks, until, index.currency, level, underlying, agreed)
        if resets_next:
            hedge = replace(hedge, next_notionals=sold)
    return hedge if hedge.next_reset == until else replace(hedge, next_reset=until)
