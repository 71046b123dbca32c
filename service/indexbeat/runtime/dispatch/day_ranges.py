"""Each index's range and previous close, in memory. `audit/range_keeper.py` fills in what came before."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from datetime import date

from indexbeat.model.levels import LevelBatch, Status, quality
from indexbeat.model.ranges import DayRange
from indexbeat.runtime.dispatch.last_levels import LastLevels
from indexbeat.runtime.dispatch.range_table import RangeTable
from indexbeat.store.codecs.streams import LevelEntry, StreamPosition
from indexbeat.store.ledger.ranges import LAST_CLOSES, DatedClose, StoredDay

_NO_TABLE = RangeTable()


class DayRanges:
    def __init__(self, last: LastLevels) -> None:
        self._last = last
        # Each gets the indices whose day, open, high, low or closes have changed, and may not wait.
        self.listeners: list[Callable[[Collection[str]], None]] = []
        self.missed_after: StreamPosition | None = None  # the dispatcher skipped entries from there
        self.unread: set[str] = set()  # indices whose closes the stream does not tell in full
        self.has_work, self.settled = asyncio.Event(), asyncio.Event()
        self.gaps = 0
        self._is_whole = False
        self._being_read: set[str] = set()
        self._tables: defaultdict[date, RangeTable] = defaultdict(RangeTable)
        self._closes: dict[str, tuple[DatedClose, ...]] = {}  # the latest that stand, latest first
        self._uncounted: list[LevelBatch] = []
        self._changed: set[str] = set()

    @property
    def tables(self) -> defaultdict[date, RangeTable]:
        """With every level that the dispatcher has given out."""
        while self._uncounted:
            batch = self._uncounted.pop()
            self._tables[batch.day].add_batch(batch)
        return self._tables

    def get(self, index: str) -> DayRange | None:
        """None if it has no level, and while its day is being read back."""
        if not self._is_whole or (closes := self._closes.get(index)) is None:
            return None
        if found := self._last.row(index):  # several times faster than making a `Level`
            batch, row = found
            day, time_ns, text = batch.day, batch.time_ns, batch.texts[row] or None
            status = quality(batch.statuses[row], batch.fresh[row])[0]
        elif level := self._last.get(index):
            day, time_ns, text, status = level.day, level.time_ns, level.level, level.status
        else:
            return None
        table = self.tables.get(day, _NO_TABLE)
        extremes = table.get(index).with_close(text if status is Status.CLOSED else None)
        for previous in closes:
            if previous[0] < day:
                return DayRange(index, day, time_ns, text, status, *extremes, *previous, table.partial)
        return DayRange(index, day, time_ns, text, status, *extremes, None, None, table.partial)

    def close_before(self, index: str, day: date) -> str | None:
        """For the day of its last level, or a later one."""
        return next((level for closed, level in self._closes.get(index, ()) if closed < day), None)

    def held(self, index: str) -> dict[date, StoredDay]:
        """What memory has of an index's days, which may not be stored yet."""
        return {
            day: StoredDay(table.stored_rows([table.rows[index]]), table.partial)
            for day, table in self.tables.items()
            if index in table.rows
        }

    def note(self, entry: LevelEntry) -> None:
        """Levels are counted once they are on their way to subscribers, or when a range is asked for."""
        self._uncounted += entry.batches
        for close in entry.closes:
            self._changed.add(close.index)
            if close.index in self._closes and close.level:
                latest = {**dict(self._closes[close.index]), close.day: close.level}
                self._closes[close.index] = tuple(sorted(latest.items(), reverse=True)[:LAST_CLOSES])
        withdrawn = (notice["indices"] for notice in entry.notices if notice.get("withdrawn"))
        self.read_again(index for indices in withdrawn for index in indices)
        closed = (close.index for close in entry.closes)
        self.read_again(index for index in closed if index not in self._closes or index in self._being_read)
        asyncio.get_running_loop().call_soon(self.tell)

    def note_gap(self, after: StreamPosition, latest: Iterable[LevelBatch]) -> None:
        """The `latest` count now, so that a last level is within its range whatever else is lost."""
        self._uncounted += latest
        self.missed_after = min(after, self.missed_after or after)
        self._is_whole, self.gaps = False, self.gaps + 1
        self._wake()

    def read_again(self, indices: Iterable[str]) -> None:
        self.unread.update(indices)
        if self.unread:
            self._wake()

    async def read_closes(
        self, indices: set[str], read: Awaitable[Mapping[str, tuple[DatedClose, ...]]]
    ) -> None:
        """An index that has a close meanwhile is read once more, since `read` may have missed it."""
        self.unread -= indices
        self._being_read = indices
        try:
            self._closes.update(await read)
        except BaseException:
            self.unread |= indices
            raise
        finally:
            self._being_read = set()
        self._changed |= indices

    def settle(self) -> None:
        """What was asked for has been read back, unless more has been asked for meanwhile."""
        self._is_whole = self.missed_after is None
        if self._is_whole and not self.unread:
            self.has_work.clear()
            self.settled.set()
        self.tell()

    def tell(self) -> None:
        tables = self.tables
        if self._is_whole:
            changed, self._changed = self._changed, set()
            for table in tables.values() if self.listeners else ():
                changed.update(table.take_moved())
            for listener in list(self.listeners) if changed else ():
                listener(changed)

    def _wake(self) -> None:
        self.settled.clear()
        self.has_work.set()
