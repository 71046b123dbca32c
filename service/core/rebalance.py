"""From a composition to shares: at the start, and at each rebalance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction
from operator import mul
from typing import Literal

from service.core.amounts import Amounts
from service.core.basket import Basket, rounded_divisor
from service.core.errors import CalculationError
from service.core.exact import Price, divide
from service.core.family import Family
from service.core.marks import Marks
from service.core.names import Members

_DEFAULT_START_DIVISOR = 1_000_000


@dataclass(frozen=True, slots=True)
class Composition:
    """Takes effect after the close of `day`. Weights count in proportion to their sum."""

    day: date
    members: Members
    amounts: Amounts
    kind: Literal["weight", "shares"] = "weight"
    fixing_date: date | None = None


@dataclass(frozen=True, slots=True)
class Rebalance:
    """A composition, with the marks of its fixing date and each member's splits since."""

    composition: Composition
    fixing_marks: Marks | None = None
    split_factors: Mapping[str, Fraction] = field(default_factory=dict)


def without_departed(rebalance: Rebalance, marks: Marks) -> tuple[Rebalance, list[str]]:
    """Drop members that were removed, are insolvent or have never traded, and name them."""
    composition = rebalance.composition
    departed = marks.removed | marks.insolvent | marks.untraded
    if not departed or departed.isdisjoint(composition.members):
        return rebalance, []
    rows = zip(composition.members, composition.amounts.units(), strict=True)
    kept = {member: units for member, units in rows if member not in departed}
    if not kept:
        raise CalculationError(f"every member of the composition of {composition.day} has been removed")
    amounts = Amounts.of_units(list(kept.values()), composition.amounts.denominator)
    remaining = replace(composition, members=tuple(kept), amounts=amounts)
    return replace(rebalance, composition=remaining), [m for m in composition.members if m in departed]


def first_basket(family: Family, currency: str, rebalance: Rebalance, marks: Marks) -> Basket:
    level, decimals = family.start_level, family.rounding.divisor
    if level is None:
        if family.start_divisor is None or rebalance.composition.kind == "weight":
            raise CalculationError("a family that starts from weights needs a start_level")
        basket = _basket(family, currency, rebalance, marks, Fraction(0))
        return replace(basket, divisor=rounded_divisor(family.start_divisor, decimals))
    divisor = (family.start_divisor or _DEFAULT_START_DIVISOR) if family.formula == "divisor" else 1
    return _at_level(family, currency, rebalance, marks, level * divisor, level)


def rebalanced(family: Family, currency: str, basket: Basket, rebalance: Rebalance, marks: Marks) -> Basket:
    value = basket.value(marks.valuer(currency, family.rounding.fx))
    if value <= 0:
        raise CalculationError("the basket has no positive value to rebalance")
    return _at_level(family, currency, rebalance, marks, value, value / basket.divisor)


def _at_level(
    family: Family, currency: str, rebalance: Rebalance, marks: Marks, value: Fraction, level: Fraction
) -> Basket:
    basket = _basket(family, currency, rebalance, marks, value)
    new_value = basket.value(marks.valuer(currency, family.rounding.fx))
    if not new_value:
        raise CalculationError("the shares round to zero: raise rounding.shares")
    if family.formula != "divisor":
        return basket
    return replace(basket, divisor=rounded_divisor(new_value / level, family.rounding.divisor))


def _basket(family: Family, currency: str, rebalance: Rebalance, marks: Marks, value: Fraction) -> Basket:
    """Rounded shares worth `value`, or as given where the formula lets counts stand."""
    composition = rebalance.composition
    members, amounts = composition.members, composition.amounts
    valuer = marks.valuer(currency, family.rounding.fx)
    share_scale = 10**family.rounding.shares
    target = value * valuer.scale * share_scale
    if composition.kind == "shares" and family.formula == "divisor":
        units = [divide(amount * share_scale, amounts.denominator) for amount in amounts.units()]
    elif composition.kind == "shares":
        units = _scaled(amounts.units(), valuer.of(members), target)
    elif rebalance.fixing_marks is not None:
        fixed = rebalance.fixing_marks.valuer(currency, family.rounding.fx).of(members)
        counts = [
            Fraction(amount, price) * rebalance.split_factors.get(member, 1)
            for member, amount, price in zip(members, amounts.units(), fixed, strict=True)
        ]
        units = _scaled(counts, valuer.of(members), target)
    else:
        worth = target / _positive(amounts.total())
        return Basket(members, valuer.shares_for(members, amounts, worth, share_scale), Fraction(1))
    return Basket(members, Amounts.of_units(units, share_scale), Fraction(1))


def _scaled(counts: Sequence[Price], prices: Sequence[Price], target: Fraction) -> list[int]:
    top, bottom = (target / _positive(sum(map(mul, counts, prices)))).as_integer_ratio()
    return [divide(count.numerator * top, count.denominator * bottom) for count in counts]


def _positive(total: Price) -> Price:
    if total <= 0:
        raise CalculationError("the composition has no positive value")
    return total
