"""Caps and floors. Those of earlier steps stay in force, unless one of the same kind replaces them."""

from contextlib import suppress
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from indexbeat.model.section import Section
from indexbeat.review.arrays import TOLERANCE, Floats, percent, shown
from indexbeat.review.bounds import LargeCap, Unreachable
from indexbeat.review.errors import ReviewError
from indexbeat.review.formulas.formula import Formula
from indexbeat.review.portfolio import Constraint, Portfolio
from indexbeat.review.steps.base import Column, Share
from indexbeat.review.steps.group_limits import cap_groups, floor_groups


def _without_percent(value: object) -> object:
    return f"{value[:-1]} / 100" if isinstance(value, str) and value.endswith("%") else value


def _share_or_formula(value: object) -> object:
    """A plain number is checked at once, and a formula's values when it runs."""
    text = str(value)
    with suppress(ValueError):
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    if isinstance(value, float) and not 0 <= value <= 1:
        raise ValueError(f'{text[:40]} is no share: write 0.05 or "5%"')
    return _without_percent(value)


GroupShare = Annotated[Formula, BeforeValidator(_share_or_formula)]


class Large(Section):
    """The weights above `above` come to at most `total`."""

    above: Share
    total: Share
    others: Share | None = None  # the cap on all the rest; by default, `above`

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not (self.others or 0) <= self.above < self.total:
            raise ValueError("`above` must be less than `total`, and `others` cannot be more than `above`")
        return self

    def impose(self, portfolio: Portfolio) -> None:
        cap = portfolio.bounds.large = LargeCap(self.above, self.total, self.others or self.above)
        portfolio.promise_anew("large", [Constraint(cap.name, "at most", cap.total, cap.sum_of)])


class Limit(Section):
    max: Annotated[Formula, BeforeValidator(_without_percent)] | None = None
    min: Share | None = None  # smaller weights are raised to it
    drop_below: Share | None = None  # smaller weights are removed
    large: Large | None = None
    group: Column | None = None
    group_min: GroupShare | None = None
    group_max: GroupShare | None = None
    liquidity: Formula | None = None
    liquidity_ratio: Annotated[float, Field(ge=1)] | None = None  # of a weight to its share of `liquidity`

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if bool(self.group) != bool(self.group_min or self.group_max):
            raise ValueError("`group` goes with `group_max` or `group_min`")
        if bool(self.liquidity) != bool(self.liquidity_ratio):
            raise ValueError("`liquidity` goes with `liquidity_ratio`")
        if not self.model_fields_set:
            raise ValueError("give at least one limit")
        return self

    def apply(self, portfolio: Portfolio) -> None:
        """Where too few companies were covered to hold 100% under the caps, the next in line join."""
        while True:
            self.impose(portfolio)
            try:
                fitted = portfolio.bounds.fit(portfolio.weighted())
            except Unreachable:
                if not portfolio.reserve:
                    raise
                _call_up(portfolio)
            else:
                return settle(portfolio, fitted)

    def impose(self, portfolio: Portfolio) -> None:
        if self.max:
            _cap(portfolio, self.max)
        if self.liquidity and self.liquidity_ratio:
            _cap_by_liquidity(portfolio, self.liquidity, self.liquidity_ratio)
        if self.group and self.group_max:
            cap_groups(portfolio, self.group, self.group_max)
        if self.group and self.group_min:
            floor_groups(portfolio, self.group, self.group_min)
        if self.large:
            self.large.impose(portfolio)
        bounds = portfolio.bounds
        bounds.floor, bounds.drop_below = self.min or bounds.floor, self.drop_below or bounds.drop_below
        if least := max(bounds.floor, bounds.drop_below):
            portfolio.promise(
                Constraint("Smallest weight", "at least", least, lambda weights: weights[weights > 0].min())
            )
        if (portfolio.weighted() < 0).any():
            raise ReviewError("limits cannot be applied to negative weights: apply them within a sleeve")


def settle(portfolio: Portfolio, fitted: Floats) -> None:
    """Take weights that `Bounds.fit` gave, and say whom they held back or removed."""
    bounds = portfolio.bounds
    for kind, caps in bounds.caps.items():
        for at in np.flatnonzero((fitted > 0) & (fitted >= caps - TOLERANCE) & (caps < 1)).tolist():
            portfolio.note(at, f"held to the {kind} of {percent(caps[at])}")
    if large := bounds.large:
        for at in np.flatnonzero(np.abs(fitted - large.others) < TOLERANCE).tolist():
            portfolio.note(at, f"held to {percent(large.others)} by the limit on large weights")

    def reason(at: int) -> str:
        closed = [kind for kind, caps in bounds.caps.items() if not caps[at]]
        if closed:
            return f"its {closed[0]} is zero"
        return (
            f"its weight is below {percent(bounds.drop_below)}"
            if bounds.drop_below
            else "the limits leave it no weight"
        )

    sizes = portfolio.weighted() if bounds.sizes is None else bounds.sizes
    portfolio.reweigh(fitted, reason)
    bounds.sizes = sizes


def _call_up(portfolio: Portfolio) -> None:
    (at, weight), weights = portfolio.reserve.pop(0), portfolio.weighted().copy()
    if not weights[at]:
        weights[at] = weight
        portfolio.note(at, "but added, so that the caps can hold")
        # The weights are about to be scaled back to 1, and those still waiting must keep in proportion.
        portfolio.reserve = [(other, share / (1 + weight)) for other, share in portfolio.reserve]
        portfolio.reweigh(weights, portfolio.reasons.__getitem__)


def _cap(portfolio: Portfolio, formula: Formula) -> None:
    caps = portfolio.bounds.caps["cap"] = portfolio.known_numbers(formula)
    if caps.max() > 1:
        raise ReviewError(f'a cap of {shown(caps.max())} is above 1: write 0.05 or "5%"')
    promises = [Constraint("Largest weight", "at most", caps.max(), np.max)]
    if formula.columns:
        name = "Largest weight as a share of its own cap"
        promises.append(Constraint(name, "at most", 1, lambda weights: _largest_ratio(weights, caps)))
    portfolio.promise_anew("cap", promises)


def _cap_by_liquidity(portfolio: Portfolio, formula: Formula, ratio: float) -> None:
    traded = portfolio.known_numbers(formula)
    shares = traded / (traded.sum() or 1)
    portfolio.bounds.caps["liquidity limit"] = ratio * shares
    portfolio.promise(
        Constraint(
            "Liquidity ratio", "at most", ratio, lambda weights: _largest_ratio(weights, shares), shown
        )
    )


def _largest_ratio(weights: Floats, scales: Floats) -> float:
    with np.errstate(divide="ignore"):
        return float((weights[weights > 0] / scales[weights > 0]).max())
