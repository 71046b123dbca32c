"""A sleeve held in parts, of which each review rebuilds one while the others drift with prices."""

from collections.abc import Callable
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from indexbeat.model.section import Section
from indexbeat.review.arrays import Floats
from indexbeat.review.errors import ReviewError
from indexbeat.review.portfolio import Proceedings
from indexbeat.text.wording import some

Month = Annotated[int, Field(ge=1, le=12, strict=True)]
_DECIMALS = 14


class Tranches(Section):
    months: list[Month] = Field(min_length=1)  # a tranche for each, rebuilt at that month's rebalance
    equal_in: Month | None = None  # when the tranches go back to equal weights

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.months)) < len(self.months) or self.equal_in not in (None, *self.months):
            raise ValueError("list each month once, with `equal_in` among them")
        return self

    def rebuilt(self, review: Proceedings, path: str, build: Callable[[Floats], Floats]) -> Floats:
        """The sleeve's weights. `build` makes the tranche that is due from what it held."""
        tranches = _drifted(review, path, len(self.months))
        month = review.state.rebalance_date.month
        due = self.months.index(min(self.months, key=lambda own: (month - own) % 12))
        sizes = tranches.sum(axis=1)
        if np.delete(sizes, due).any():
            _fix_shares_on_selection(review)
        fresh = build(tranches[due] / (sizes[due] or 1))
        for at, size in enumerate(sizes):
            tranches[at] = fresh if at == due or not size else tranches[at] / size
        if self.months[due] == self.equal_in or not sizes.all():
            sizes = np.ones(len(sizes))
        tranches *= (sizes / sizes.sum())[:, None]
        ids = review.companies.ids
        review.state.tranches[path] = [
            {ids[at]: round(float(tranche[at]), _DECIMALS) for at in np.flatnonzero(tranche > 0)}
            for tranche in tranches
        ]
        return np.asarray(tranches.sum(axis=0))


WHOLE = Tranches(months=[1])
"""One tranche, which every review rebuilds."""


def _fix_shares_on_selection(review: Proceedings) -> None:
    """Weights of the selection day that became shares on any other would trade the tranches that drift."""
    selected, rebalanced = review.state.selection_date, review.state.rebalance_date
    if (review.fixing_date or rebalanced) != selected:
        review.fixing_date = selected


def _drifted(review: Proceedings, path: str, count: int) -> Floats:
    """A row for each tranche. The value of a company that has left goes to the rest of its tranche."""
    companies, previous = review.companies, review.previous
    if not previous or path not in previous.tranches:
        review.goes_on_from(None, f"the sleeve {path}")
        return np.zeros((count, len(companies)))
    review.goes_on_from(previous.rebalance_date, f"the sleeve {path}")
    if len(stored := previous.tranches[path]) != count:
        raise ReviewError(
            f"the review of {previous.rebalance_date} left {len(stored)} tranches, not {count}: "
            "give the sleeve a new name to launch it afresh"
        )
    since, dated = review.drifts_from, previous.selection_date
    growth = companies.growth_since(since, previous.names, dated)
    if unpriced := sorted({name for one in stored for name in one if name not in growth}):
        review.warnings.append(f"{path}: no close by {since}, so no drift, for {some(unpriced)}")
    values = [{name: weight * growth.get(name, 1) for name, weight in one.items()} for one in stored]
    grown = np.array([companies.spread(one, dated) for one in values])
    staying = grown * companies.universe
    kept = staying.sum(axis=1)
    return np.asarray(
        staying * (np.array([sum(one.values()) for one in values]) / np.where(kept > 0, kept, 1))[:, None]
    )
