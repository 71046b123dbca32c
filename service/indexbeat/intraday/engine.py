"""Intraday levels from frozen days and the last prices. The live calculator and `replay` both run this."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from datetime import date
from functools import lru_cache
from weakref import WeakKeyDictionary

from indexbeat.intraday.calculation.product import SharedProduct
from indexbeat.intraday.group import CalculationGroup, group_key
from indexbeat.intraday.prices.last_prices import LastPrices
from indexbeat.intraday.prices.member_levels import MemberLevel
from indexbeat.intraday.prices.shared import SharedPrices
from indexbeat.model.calendar import Sessions
from indexbeat.model.levels import BatchHeader, LevelBatch, Status, quality
from indexbeat.model.opening import FrozenDay
from indexbeat.model.ticks import Tick, TickKind, Ticks

CalculationGroups = dict[tuple[FrozenDay, ...], CalculationGroup]
_KEPT_PRODUCTS = 16  # one for each set of groups that falls due together


def build_groups(days: Iterable[FrozenDay], existing: CalculationGroups) -> CalculationGroups:
    """Unchanged groups are reused."""
    groups = dict(existing)
    for _ in regroup(days, groups):
        pass
    return groups


def regroup(days: Iterable[FrozenDay], groups: CalculationGroups) -> Iterator[None]:
    """The slow part of a change of baskets, in steps that are safe to run beside calculations.

    After each, `groups` has every family once. A group that has a successor gives way to it at once, or the
    matrices of the whole catalogue would be in memory twice.
    """
    together: dict[Hashable, list[FrozenDay]] = defaultdict(list)
    for frozen in sorted(days, key=lambda frozen: frozen.family.id):
        if any(map(frozen.opening.has, frozen.family.indices_on(frozen.opening.day))):
            together[group_key(frozen)].append(frozen)
    keys, others = list(map(tuple, together.values())), {}
    vectors = list(dict.fromkeys(groups[key].matrices.shared for key in keys if key in groups))
    outgoing = {_families(key): key for key in groups.keys() - keys}
    for key in (key for key in keys if key not in groups):
        if _families(key) in outgoing:
            groups[key] = CalculationGroup(key, vectors)
            del groups[outgoing.pop(_families(key))]
            yield
        else:
            others[key] = CalculationGroup(key, vectors)
    for key in outgoing.values():
        del groups[key]
    groups.update(others)
    yield


def _families(key: Sequence[FrozenDay]) -> Hashable:
    return key[0].opening.day, *(frozen.family.id for frozen in key)


class Engine:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self.groups: CalculationGroups = {}
        self._ordered: list[CalculationGroup] = []
        self._member_indices: set[str] = set()
        self._member_rows: WeakKeyDictionary[BatchHeader, list[tuple[str, int]]] = WeakKeyDictionary()
        self._member_levels: dict[date, dict[str, MemberLevel]] = defaultdict(dict)
        self._product = lru_cache(_KEPT_PRODUCTS)(SharedProduct)
        self._latest: dict[tuple[date, str], LevelBatch] = {}
        self.new_hits: list[Tick] = []  # of the last calculation

    def use(self, groups: CalculationGroups) -> None:
        self.groups = groups
        self._ordered = sorted(groups.values(), key=lambda group: (group.depth, group.header.name))
        self._member_indices = {index for group in self._ordered for index in group.member_indices}
        days = {group.day for group in self._ordered}
        self._member_levels, self._member_rows = defaultdict(dict), WeakKeyDictionary()
        self._product.cache_clear()
        latest, self._latest = [batch for batch in self._latest.values() if batch.day in days], {}
        self.restore(latest)

    def restore(self, batches: Sequence[LevelBatch]) -> None:
        """Go on from levels that are already published."""
        for batch in sorted(batches, key=lambda batch: batch.time_ns):
            self._remember(batch)
            for group in self._ordered:
                group.inherit(batch)

    def next_time(self, after_ns: int) -> int | None:
        times = (group.grid.next_after(after_ns) for group in self._ordered)
        return min((time_ns for time_ns in times if time_ns is not None), default=None)

    def latest_times(self, after_ns: int, now_ns: int) -> list[int]:
        """Each grid's latest time up to now, if it is after `after_ns`. Earlier ones are gone for good."""
        grids = {group.grid for group in self._ordered}
        latest = {
            grid.open_ns + (count - 1) * grid.interval_ns
            for grid in grids
            if (count := grid.count_through(now_ns))
        }
        return sorted(time_ns for time_ns in latest if time_ns > after_ns)

    def calculations_between(self, after_ns: int, before_ns: int) -> int:
        """How many calculation times lie strictly between, over distinct grids."""
        grids = {group.grid for group in self._ordered}
        return sum(max(0, grid.count_through(before_ns - 1) - grid.count_through(after_ns)) for grid in grids)

    def faults(self) -> dict[str, str]:
        return {index: fault for group in self._ordered for index, fault in group.faults.items()}

    def calculate(self, last_prices: LastPrices, time_ns: int) -> list[LevelBatch]:
        """Every level due at this time, members before the indices that hold them.

        A barrier that is hit goes into `last_prices`.
        """
        batches, self.new_hits = [], []
        due: dict[SharedPrices, list[CalculationGroup]] = defaultdict(list)
        for group in self._ordered:
            if group.grid.seq_at(time_ns):
                due[group.matrices.shared].append(group)
        for groups in due.values():
            day, product = groups[0].day, self._product(tuple(group.matrices for group in groups))
            levels = self._member_levels[day] if groups[0].depth else {}
            for group, found in zip(
                groups, product.levels(last_prices, self._sessions, levels, time_ns), strict=True
            ):
                batches.append(group.batch(found, last_prices, levels, time_ns))
                self._remember(batches[-1])
                self.new_hits += [
                    Tick(index, TickKind.BARRIER, day, time_ns, price)
                    for index, price in group.new_hits.items()
                ]
        if self.new_hits:
            last_prices.apply(Ticks.of(self.new_hits))
        return batches

    def _remember(self, batch: LevelBatch) -> None:
        self._latest[batch.day, batch.header.name] = batch
        header, levels, time_ns = batch.header, self._member_levels[batch.day], batch.time_ns
        if (rows := self._member_rows.get(header)) is None:
            rows = [(index, row) for row, index in enumerate(header.indices) if index in self._member_indices]
            self._member_rows[header] = rows
        texts, statuses, fresh = batch.texts, batch.statuses, batch.fresh
        for index, row in rows:
            if text := texts[row]:
                status, _, delayed = quality(statuses[row], fresh[row])
                levels[index] = MemberLevel(text, time_ns, status, delayed)
            else:  # its holders keep its last level, as not fresh
                last = levels.get(index)
                levels[index] = MemberLevel(last.level if last else None, time_ns, Status.SUSPENDED, False)
