"""One index's past, from the days that `history` closes: its weights, turnover and members' points.

Levels are the engine's own. All that is worked out here is in floats, and no level rests on it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexbeat.book.book import Book
from indexbeat.eod.close_day import ClosedDay, close_day
from indexbeat.eod.market import Market
from indexbeat.eod.timeline import Timeline
from indexbeat.errors import IndexbeatError
from indexbeat.methodology.ex_prices import NO_ADJUSTMENTS, PriceAdjustments, go_ex
from indexbeat.methodology.kinds import kind_of
from indexbeat.methodology.kinds.interface import Valuation
from indexbeat.model.actions import ActionType
from indexbeat.model.basket import Basket
from indexbeat.model.family import Family, Index
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.numeric.symbols import SymbolTable
from indexbeat.research.overnight import OvernightGains
from indexbeat.research.statistics import period_starts

Floats = NDArray[np.float64]
_FLOAT_NOISE = 1e-9  # of a level


@dataclass(frozen=True, eq=False)
class IndexRecord:
    """Each table has a row for every close. A day's points of both kinds sum to its change of level."""

    family: Family  # with the terms of the last day
    index: Index
    last_level: str
    exposure: float | None  # to its basket, at the last close, where its own terms set one
    levels: pd.Series
    weights: pd.DataFrame
    points: pd.DataFrame  # by member, under its latest id
    other_points: pd.DataFrame  # by cause
    turnover: pd.Series  # one way, in the rebalance after that close
    period_starts: Mapping[str, pd.Timestamp]  # of the usual periods that end on the last close
    ends_in_rebalance: bool  # which the weights and the turnover do not show yet

    def contributions(self, first: pd.Timestamp) -> tuple[pd.Series, pd.Series]:
        """To the return since a close: those of the members meanwhile, and those of other causes."""
        later, base = self.levels.index > first, self.levels[first]
        points = self.points[later]
        counts = points.any() | self.weights[later].any().reindex(points.columns, fill_value=False)
        return points.sum()[counts] / base, self.other_points[later].sum() / base


def timeline_for(book: Book, indices: Collection[str]) -> Timeline:
    """With only the families that these need, so that no other's fault or cost reaches them."""
    own = {book.owners[index] for index in indices}
    needed = own.union(book.families_held_by(own))
    families = {name: family for name, family in book.families.items() if name in needed}
    return Timeline(Market(replace(book, families=families)))


def as_dates(days: Sequence[date]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.array(days, "datetime64[ns]"), name="date")


def record_of(
    timeline: Timeline, index_id: str, through: date | None, days: Iterable[ClosedDay]
) -> IndexRecord:
    """`days` are the timeline's, `through` that one. Raises `IndexbeatError`."""
    family = timeline.book.families[timeline.book.owners[index_id]]
    recorder = _Recorder(timeline, family, index_id)
    for closed in days:
        recorder.add(closed)
    if not recorder.days:
        raise IndexbeatError(f"{index_id} starts on {family.start_date}, so it has no close by {through}")
    return recorder.record()


class _WithoutActions(Timeline):
    """Its nights end after the rebalance."""

    def adjustments(
        self, marks: MarketSnapshot, next_day: date, family: Family | None = None
    ) -> PriceAdjustments:
        return NO_ADJUSTMENTS


class _Row(NamedTuple):
    columns: NDArray[np.int32]
    values: Floats


class _Close(NamedTuple):
    day: ClosedDay
    basket_level: float
    level: float  # unrounded


class _Recorder:
    def __init__(self, timeline: Timeline, family: Family, index_id: str) -> None:
        self._timeline, self._without_actions = timeline, _WithoutActions(timeline.market)
        by_id = {index.id: index for index in family.indices}
        self._index, self._holder = by_id[index_id], by_id[by_id[index_id].basket_id]
        self._kind = kind_of(family, self._index)
        self._members = SymbolTable([])
        self._numbered: tuple[Sequence[str], NDArray[np.int32]] = ((), np.empty(0, np.int32))
        self._last: _Close | None = None
        self.days: list[date] = []
        self._levels: list[float] = []
        self._weights: list[_Row] = []
        self._points: list[tuple[int, _Row]] = []  # each with its day's place
        self._others: dict[str, dict[int, float]] = defaultdict(dict)
        self._turnover: dict[int, float] = {}
        self._id_changes: list[tuple[int, int, int]] = []  # the day's place, and the two columns

    def add(self, closed: ClosedDay) -> None:
        self._without_actions.note_closes(closed.opening.day, closed.levels)
        if (level := closed.levels.get(self._index.id)) is None:
            return
        now = self._valuation(closed)
        values = now.basket.float_values(now.valuer)
        close = _Close(closed, values.sum() / float(now.basket.divisor), float(self._kind.level(now)))
        if self._last:
            self._explain(now, values, self._last, close)
        self.days.append(closed.opening.day)
        self._levels.append(float(level))
        self._weights.append(_Row(self._columns(now.basket), _shares_of(values)))
        self._last = close

    def _explain(self, now: Valuation, values: Floats, last: _Close, close: _Close) -> None:
        """The move from the last close: each member's part, and then what is left."""
        at, sensitivity = len(self.days), float(self._kind.sensitivity(now))
        rows = self._basket_points(now, values, last.day)
        self._points += [(at, _Row(row.columns, row.values * sensitivity)) for row in rows]
        explained = sensitivity * sum(row.values.sum() for row in rows)
        # A basket that comes with terms may be set anew each night. Any other keeps its level, or has jumped.
        if self._holder.id not in now.opening.terms:
            jump = sensitivity * (close.basket_level - last.basket_level) - explained
            if abs(jump) > max(10.0**-now.family.rounding.level / 2, _FLOAT_NOISE * abs(close.level)):
                self._others["divisor"][at] = jump
                explained += jump
        if layout := self._kind.terms_layout:
            self._others[layout.label][at] = close.level - last.level - explained

    def _basket_points(self, now: Valuation, values: Floats, last: ClosedDay) -> list[_Row]:
        """In points of the basket's level: from the carried prices to the close, and overnight."""
        book, basket = self._timeline.market_of(now.family).book, now.basket
        carried, adjustments = go_ex(last.marks, book.actions_between(last.marks.day, now.opening.day))
        before = basket.float_values(carried.valuer(self._index.currency, now.family.rounding.fx))
        columns = self._columns(basket)
        # A spun-off company that is carried at zero takes its first price out of its parent's.
        for child, terms in carried.unpriced.items():
            if child in self._members:
                columns = np.where(columns == self._members[child], self._members.add(terms.parent), columns)
        rows = [_Row(columns, (values - before) / float(basket.divisor))]
        held = (
            self._rebalanced(last, bool(adjustments))
            if last.rebalanced
            else last.opening.basket_of(self._index)
        )
        if adjustments:
            night = OvernightGains(now.family, self._holder, held, last.marks, book.tax)
            gains = night.points(adjustments)
            rows.append(_Row(self._members.numbers(list(gains)), np.array(list(gains.values()))))
            for action in (one.action for one in adjustments):
                if action.type is ActionType.ID_CHANGE and action.instrument in gains:
                    old, new = map(self._members.add, (action.instrument, action.other or ""))
                    self._id_changes.append((len(self.days), old, new))
        return rows

    def _rebalanced(self, last: ClosedDay, has_actions: bool) -> Basket:
        """The basket that was set at the last close, before any action. It notes the turnover."""
        night = close_day(self._without_actions, last.family, last.opening) if has_actions else last
        basket = night.next_day().opening.basket_of(self._index)
        values = basket.float_values(last.marks.valuer(self._index.currency, last.family.rounding.fx))
        columns, before = self._members.numbers(basket.members), self._weights[-1]
        change = np.bincount(np.r_[columns, before.columns], np.r_[_shares_of(values), -before.values])
        self._turnover[len(self.days) - 1] = np.abs(change).sum() / 2
        return basket

    def _columns(self, basket: Basket) -> NDArray[np.int32]:
        if self._numbered[0] is not basket.members:
            self._numbered = (basket.members, self._members.numbers(basket.members))
        return self._numbered[1]

    def record(self) -> IndexRecord:
        assert self._last
        dates, names = as_dates(self.days), pd.Index(list(self._members), name="member")
        weights, points = np.zeros((2, len(dates), len(names)))
        was_held = np.zeros(len(names), bool)
        for at, row in enumerate(self._weights):
            weights[at, row.columns], was_held[row.columns] = row.values, True
        for at, row in self._points:
            np.add.at(points[at], row.columns, row.values)
        last_held = len(dates) - 1 - (weights != 0)[::-1].argmax(axis=0)
        is_listed = np.ones(len(names), bool)
        for at, old, new in self._id_changes:
            points[: at + 1, new] += points[: at + 1, old]
            points[: at + 1, old], is_listed[old], is_listed[new] = 0, last_held[old] > at, True
        levels = pd.Series(self._levels, dates, name=self._index.id)
        others = pd.DataFrame(
            {cause: self._by_day(found, dates) for cause, found in self._others.items()}, dates
        )
        others["rounding"] = levels.diff().fillna(0) - points.sum(axis=1) - others.sum(axis=1)
        next_day = self._timeline.day_after(self._last.day.family, self.days[-1])
        return IndexRecord(
            self._last.day.family,
            self._index,
            self._last.day.levels[self._index.id],
            self._exposure(self._last),
            levels,
            pd.DataFrame(weights[:, was_held], dates, names[was_held]),
            pd.DataFrame(points[:, is_listed], dates, names[is_listed]),
            others,
            self._by_day(self._turnover, dates),
            period_starts(dates, ends_a_month=next_day.month != self.days[-1].month),
            self._last.day.rebalanced,
        )

    def _exposure(self, close: _Close) -> float | None:
        if self._holder.id not in close.day.opening.terms or not close.level:
            return None
        return float(self._kind.sensitivity(self._valuation(close.day))) * close.basket_level / close.level

    def _valuation(self, closed: ClosedDay) -> Valuation:
        return Valuation(closed.family, self._index, closed.opening, closed.marks, closed.marks.quotes)

    @staticmethod
    def _by_day(found: dict[int, float], dates: pd.DatetimeIndex) -> pd.Series:
        return pd.Series([found.get(at, 0.0) for at in range(len(dates))], dates)


def _shares_of(values: Floats) -> Floats:
    return values / total if (total := values.sum()) else np.zeros(len(values))
