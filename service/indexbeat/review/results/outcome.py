"""A review's result."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from operator import itemgetter

import numpy as np

from indexbeat.book.schedule.dates import Review
from indexbeat.model.composition import Composition
from indexbeat.model.family import Family
from indexbeat.model.times import ONE_DAY
from indexbeat.numeric.amounts import Amounts
from indexbeat.review.arrays import Floats
from indexbeat.review.portfolio import Portfolio

COMPOSITION_HEADER = ("family", "date", "instrument", "weight", "fixing_date")
_DECIMALS = 12


def weight_text(weight: float) -> str:
    return f"{Decimal(f'{weight:.{_DECIMALS}f}').normalize() + 0:f}"


@dataclass(frozen=True, eq=False)
class Outcome:
    family: Family
    review: Review
    portfolio: Portfolio
    weights: Floats

    @cached_property
    def _units(self) -> dict[str, int]:
        """Each weight as it is written, in units of its last decimal, largest first."""
        ids, held = self.portfolio.companies.ids, np.flatnonzero(self.weights)
        units = [int(f"{weight:.{_DECIMALS}f}".replace(".", "")) for weight in self.weights[held].tolist()]
        rows = sorted(zip(held.tolist(), units, strict=True), key=itemgetter(1), reverse=True)
        return {ids[at]: unit for at, unit in rows if unit}

    @cached_property
    def members(self) -> dict[str, str]:
        """Each weight as it is written, largest first."""
        return {name: _text(unit) for name, unit in self._units.items()}

    @cached_property
    def _filed(self) -> dict[str, int]:
        """The units, by the ids of the rebalance date."""
        lineage, totals = self.portfolio.companies.names.book.lineage, defaultdict[str, int](int)
        if not lineage.changes:
            return self._units
        first, last = self.review.selection_date + ONE_DAY, self.review.rebalance_date
        for name, unit in self._units.items():
            totals[lineage.followed(name, first, last)[0]] += unit
        return totals

    def rows(self) -> list[tuple[object, ...]]:
        day, fixing_date = self.review.rebalance_date, self.review.fixing_date or ""
        return [(self.family.id, day, name, _text(unit), fixing_date) for name, unit in self._filed.items()]

    def composition(self) -> Composition:
        amounts = Amounts.of_units(list(self._filed.values()), 10**_DECIMALS)
        return Composition(
            self.review.rebalance_date, tuple(self._filed), amounts, "weight", self.review.fixing_date
        )


def _text(units: int) -> str:
    return f"{Decimal(units).scaleb(-_DECIMALS).normalize():f}"
