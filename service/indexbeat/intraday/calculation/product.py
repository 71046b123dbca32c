"""The levels of all the groups that share a vector of prices and are due at one time."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from indexbeat.errors import CalculationError
from indexbeat.intraday.calculation.forms import Forms
from indexbeat.intraday.calculation.matrices import GroupMatrices
from indexbeat.intraday.prices.last_prices import LastPrices
from indexbeat.intraday.prices.member_levels import LevelNumbers, MemberLevels
from indexbeat.intraday.prices.rule import live_marks
from indexbeat.intraday.prices.vector import Mask, PriceReading, PriceUnit, categories
from indexbeat.model.calendar import Sessions
from indexbeat.model.fx import major, route
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.numeric.doubles import Doubles, Floats
from indexbeat.numeric.exact import units_text
from indexbeat.numeric.kernel import Kernel


class GroupLevels(NamedTuple):
    """One group's levels, by row."""

    texts: list[str]
    unsettled: list[int]  # the rows to redo by the plain formula
    fresh: Floats  # the share of its open weight
    unsure: Mask  # a rate is stale, or a member has no price
    delayed: Mask


class SharedProduct:
    """Prices are read once, each matrix is multiplied by them, and all else is done to all rows at once."""

    def __init__(self, groups: Sequence[GroupMatrices]) -> None:
        self._groups, self._shared = groups, groups[0].shared
        self._firsts = [0, *accumulate(len(group.decimals) for group in groups)]
        placed = list(zip(groups, self._firsts, strict=False))
        matrices = [(matrix, rows + first) for group, first in placed for matrix, rows in group.matrices]
        matrices.sort(key=lambda one: not one[0].is_exact)
        self._decimals = [decimals for group in groups for decimals in group.decimals]
        self._scales = 10 ** np.array(self._decimals, np.int64)
        self._format = ",".join(f"%d.%0{places}d" if places else "%d%.0s" for places in self._decimals)
        self._kernel = Kernel([matrix for matrix, _ in matrices]) if matrices else None
        self._reached: Mapping[str, Fraction] | None = None
        if not self._kernel:
            return
        rows, places = np.concatenate([rows for _, rows in matrices]), np.full(self._firsts[-1], -1)
        places[rows] = np.arange(len(rows))
        self._baskets = places[np.concatenate([group.basket_rows + first for group, first in placed])]
        targets, target_of = categories(currency for group in groups for currency in group.currencies)
        units = self._shared.vector.units
        codes = target_of[rows].repeat(self._kernel.lots.counts) * len(units) + self._kernel.lot_units
        is_used = np.bincount(codes) > 0
        self._conversions = [
            (units[code % len(units)], targets[code // len(units)])
            for code in np.flatnonzero(is_used).tolist()
        ]
        self._conversion_of = (np.cumsum(is_used) - 1)[codes]

    def levels(
        self, last_prices: LastPrices, sessions: Sessions, members: MemberLevels, time_ns: int
    ) -> list[GroupLevels]:
        with np.errstate(all="ignore"):
            texts, redo, fresh, unsure, delayed = self._levels(last_prices, sessions, members, time_ns)
        return [
            GroupLevels(
                texts[first:end],
                sorted({*np.flatnonzero(redo[first:end]).tolist(), *group.formless}),
                fresh[first:end],
                unsure[first:end],
                delayed[first:end],
            )
            for group, (first, end) in zip(self._groups, pairwise(self._firsts), strict=True)
        ]

    def _levels(
        self, last_prices: LastPrices, sessions: Sessions, members: MemberLevels, time_ns: int
    ) -> tuple[list[str], Mask, Floats, Mask, Mask]:
        count, kernel, vector = self._firsts[-1], self._kernel, self._shared.vector
        if not kernel:
            return (
                [""] * count,
                np.ones(count, bool),
                np.ones(count),
                np.ones(count, bool),
                np.zeros(count, bool),
            )
        live, fresh_ns = (
            live_marks(vector.carried, last_prices, LevelNumbers(members)),
            time_ns - self._shared.stale_after_ns,
        )
        reading = vector.read(last_prices, live, sessions, members, time_ns, fresh_ns)
        rates = Doubles.of(self._rate(live, reading, *one) for one in self._conversions).take(
            self._conversion_of
        )
        baskets, gross = kernel.levels(reading.whole, rates)
        levels, is_apart = baskets.take(self._baskets), self._baskets < 0
        is_outside = self._forms(live.reached).apply(levels, live.quotes, vector.carried.quotes)
        texts, settled = self._texts(levels)
        is_old = np.array([_is_stale(live, *one, fresh_ns) for one in self._conversions])
        nothing = np.zeros(count, bool)
        return (
            texts,
            ~settled | is_outside | is_apart,
            np.where(is_apart, 1, _fresh_share(kernel, reading, gross, rates.high).take(self._baskets)),
            is_apart
            | (self._holds(kernel, is_old[self._conversion_of].astype(float)) if is_old.any() else nothing),
            nothing
            if reading.delayed is None
            else self._holds(kernel, kernel.gross(reading.delayed.astype(float))) & ~is_apart,
        )

    def _rate(
        self, live: MarketSnapshot, reading: PriceReading, unit: PriceUnit, target: str
    ) -> tuple[int, int] | None:
        """One that cannot be had fails only the baskets that need it."""
        valuer = live.valuer(target, self._shared.fx_decimals)
        try:
            return valuer.rate_units(unit.currency), valuer.rate_scale * 10 ** reading.decimals(unit)
        except CalculationError:
            return None

    def _forms(self, reached: Mapping[str, Fraction]) -> Forms:
        if reached != self._reached:
            for group in self._groups:
                group.note_hits(reached)
            self._reached, self._linear = (
                reached,
                Forms([one.forms for one in self._groups], self._firsts[:-1]),
            )
        return self._linear

    def _texts(self, levels: Doubles) -> tuple[list[str], Mask]:
        whole, part, settled = levels.rounded(self._scales)
        texts = (self._format % tuple(np.stack([whole, part], axis=1).ravel().tolist())).split(",")
        for row in np.flatnonzero(whole < 0).tolist():
            texts[row] = units_text(
                int(whole[row]) * int(self._scales[row]) + int(part[row]), self._decimals[row]
            )
        return texts, settled

    def _holds(self, kernel: Kernel, lots: Floats) -> Mask:
        return np.asarray(kernel.lots.totals(lots).take(self._baskets) > 0)


def _is_stale(live: MarketSnapshot, unit: PriceUnit, target: str, fresh_ns: int) -> bool:
    try:
        return route(live.quotes, major(unit.currency), target).time_ns < fresh_ns
    except CalculationError:
        return True


def _fresh_share(kernel: Kernel, reading: PriceReading, gross: Floats, rates: Floats) -> Floats:
    if not reading.stale.any():
        return np.ones(len(kernel.lots.counts))
    prices = np.abs(reading.prices)
    trading = gross if reading.trading.all() else kernel.gross(prices * reading.trading)
    stale, whole = (
        kernel.lots.totals(one * rates) for one in (kernel.gross(prices * reading.stale), trading)
    )
    share = np.nan_to_num(1 - stale / whole, nan=1.0)
    return np.asarray(np.clip(share, 0, 1).round(9))  # so that noise never decides a share at its limit
