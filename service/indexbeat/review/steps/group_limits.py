"""Floors and caps on the weight of each group, such as a sector."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from indexbeat.review.arrays import Floats, Positions, groups, percent, shown
from indexbeat.review.errors import ReviewError
from indexbeat.review.formulas.formula import Formula
from indexbeat.review.portfolio import Constraint, Portfolio
from indexbeat.text.wording import some

_Limits = Mapping[str, tuple[Positions, float]]


def cap_groups(portfolio: Portfolio, column: Formula, formula: Formula) -> None:
    caps = _limits(portfolio, column, formula)
    if negative := [name for name, (_, cap) in caps.items() if cap < 0]:
        raise ReviewError(f"{formula} is below zero for {some(negative)}")
    if len(caps) > 1 and (least := min(cap for _, cap in caps.values())) > 1:
        raise ReviewError(f"{formula} is {shown(least)} or more for every {column}, so it caps nothing")
    portfolio.bounds.group_caps[_kind(column)] = list(caps.values())
    _promise(portfolio, column, "at most", caps)


def floor_groups(portfolio: Portfolio, column: Formula, formula: Formula) -> None:
    """A plain number is for the groups that are left. A formula that asks for another fails."""
    floors = {
        name: (group, floor)
        for name, (group, floor) in _limits(portfolio, column, formula).items()
        if floor > 0
    }
    if not formula.columns:
        portfolio.warn_of_empty_groups([column], portfolio.candidates)
        floors = {name: one for name, one in floors.items() if portfolio.chosen[one[0]].any()}
    portfolio.bounds.group_floors[_kind(column)] = floors
    _promise(portfolio, column, "at least", floors)


def _kind(column: Formula) -> str:
    return f"Weight of one {column.columns[0]}"


def _limits(portfolio: Portfolio, column: Formula, formula: Formula) -> _Limits:
    """Each group's value: that of its companies still in or, with none, of those that it started with."""
    labels, values, limits = portfolio.group_labels(column), portfolio.numbers(formula), {}
    portfolio.need(labels != "", column)
    portfolio.need(np.isfinite(values), formula)
    for label, group in groups([labels], labels != "").items():
        if not (own := values[group[portfolio.chosen[group]]]).size:
            own = values[group[portfolio.candidates[group] & np.isfinite(values[group])]]
        elif not np.allclose(own, own[0], rtol=1e-12, atol=1e-15):
            raise ReviewError(
                f"{formula} must be one number for each {column}, but runs from {percent(own.min())} to "
                f"{percent(own.max())} in {label}: a group's weight is parent_weight(SIZE, {column})"
            )
        if own.size:
            limits[f"{column} {label}"] = group, float(own[0])
    return limits


def _promise(
    portfolio: Portfolio, column: Formula, relation: Literal["at most", "at least"], limits: _Limits
) -> None:
    """One for each group, or one for all where their limits are the same."""

    def constraint(name: str, limit: float, *covered: Positions) -> Constraint:
        def nearest(weights: Floats) -> float:
            return float((max if relation == "at most" else min)(weights[group].sum() for group in covered))

        return Constraint(name, relation, limit, nearest)

    if len(shared := {limit for _, limit in limits.values()}) == 1:
        promises = [constraint(_kind(column), shared.pop(), *(group for group, _ in limits.values()))]
    else:
        promises = [constraint(f"Weight of {name}", limit, group) for name, (group, limit) in limits.items()]
    portfolio.promise_anew(f"{_kind(column)} {relation}", promises)
