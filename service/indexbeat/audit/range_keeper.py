"""Stores a publisher's day ranges, and after a restart or a gap reads back what it has not seen."""

import asyncio
import logging
from collections import defaultdict
from contextlib import suppress
from datetime import date, timedelta

from indexbeat.audit.replay.recorded import RecordedStreams, day_span
from indexbeat.model.times import MILLISECOND, NEVER, utc_day
from indexbeat.runtime.context import Context
from indexbeat.runtime.dispatch.dispatcher import LevelDispatcher
from indexbeat.runtime.retrying import Outage
from indexbeat.store.codecs.streams import StreamPosition
from indexbeat.store.errors import LedgerUnavailable, StoredDataError, StoreUnavailable
from indexbeat.store.ledger.ranges import RangeBookmark, RangeStore, StoredDay

_SAVE_S = 60  # real time: it never holds a virtual clock
_ROWS_A_TURN = 2000
_RETRY_S = 1
_LAST_SAVE_S = 5
_OPEN_DAYS = timedelta(days=3)  # an index day that has levels now began no longer ago, in any zone
_log = logging.getLogger(__name__)


class RangeKeeper:
    def __init__(self, context: Context, dispatcher: LevelDispatcher) -> None:
        self._context, self._dispatcher, self._ranges = context, dispatcher, dispatcher.ranges
        self._store = RangeStore(context.ledger)
        self._saved: StreamPosition | None = None
        self._unsaved: dict[date, StoredDay] = {}  # taken from the tables, and not yet in the ledger
        self._tidied_for: set[date] = set()

    async def run(self) -> None:
        await self._dispatcher.started.wait()
        outage = Outage(_log, "keeping the day's ranges")
        try:
            while True:
                try:
                    await self._step()
                    outage.ended()
                except (StoreUnavailable, LedgerUnavailable, StoredDataError) as error:
                    outage.failed(error)
                    await asyncio.sleep(_RETRY_S)
        except asyncio.CancelledError:
            with suppress(LedgerUnavailable, StoredDataError, TimeoutError):  # the next start reads them back
                await asyncio.wait_for(self._save_all(), _LAST_SAVE_S)
            raise

    async def share(self) -> None:
        """Store what we have, and take what other publishers had: that differs if Redis lost levels."""
        await self._save_all()
        for day, table in list(self._ranges.tables.items()):
            await self._read_day(day, set(table.rows))
        self._ranges.tell()

    async def _save_all(self) -> None:
        """Only with nothing to read back, since the bookmark says that all before it is stored."""
        position = self._dispatcher.position
        if self._ranges.missed_after is None and position != self._saved:
            await self._save(RangeBookmark(position, self._dispatcher.last.calculated_days()))
            self._saved = position

    async def _step(self) -> None:
        ranges = self._ranges
        with suppress(TimeoutError):
            async with asyncio.timeout(_SAVE_S):
                await ranges.has_work.wait()
        if not ranges.has_work.is_set():
            await self.share()
            return
        if (missed_after := ranges.missed_after) is not None:
            gaps = ranges.gaps
            await self._read_back(missed_after)
            if ranges.gaps == gaps:
                ranges.missed_after = None
        if ranges.unread:
            await self._read_indices(set(ranges.unread))
        ranges.settle()

    async def _read_back(self, missed_after: StreamPosition) -> None:
        """The levels that no publisher has stored, then the stored ranges of days that may go on."""
        goal, last = self._dispatcher.position, self._dispatcher.last
        today = utc_day(self._context.clock.now_ns())
        bookmark, first_day = await asyncio.to_thread(self._store.bookmark), date.min
        if bookmark is None:  # a new ledger, or one of an earlier release
            first_day = min(last.calculated_days(), default=today)
            bookmark = RangeBookmark(StreamPosition(max(0, day_span(first_day)[0] // MILLISECOND)), ())
        if missed_after > bookmark.position:
            bookmark = RangeBookmark(missed_after, bookmark.days)
        if bookmark.position != goal:
            try:
                await self._replay(bookmark, goal, first_day)
            except StoredDataError as error:  # trying again would leave every index without a range
                _log.error("%s", error)
                self._mark_partial({*bookmark.days, *last.calculated_days()})
        await self._context.catalogue.loaded.wait()
        indices = self._context.catalogue.definitions.indices
        first = today - _OPEN_DAYS
        stored_days = await asyncio.to_thread(self._store.days_from, first)
        for day in {*stored_days, *self._ranges.tables}:
            await self._read_day(day, {index for index in indices if (last.day(index) or day) <= day})
        self._ranges.unread.update(last.indices())

    async def _replay(self, bookmark: RangeBookmark, goal: StreamPosition, first_day: date) -> None:
        recorded = RecordedStreams(self._context.store, self._context.ledger)
        days, seen, times_ns = set(bookmark.days), set(bookmark.days), dict[str, int]()
        async for entry in recorded.levels(bookmark.position.ms * MILLISECOND, NEVER):
            batches = [batch for batch in entry.content.batches if batch.day >= first_day]
            if entry.after_gap and entry.position > bookmark.position:
                lost = days | {batch.day for batch in batches if batch.seq > 1}
                self._mark_partial(lost if batches else days | self._dispatcher.last.calculated_days())
            for batch in batches:
                # A time can be committed twice if Redis loses its last writes. Subscribers got the first.
                if batch.time_ns > times_ns.get(batch.header.name, 0):
                    times_ns[batch.header.name] = batch.time_ns
                    self._ranges.tables[batch.day].add_batch(batch)
                    await asyncio.sleep(0)
            days = {batch.day for batch in batches} or days
            if 0 < goal.ms < entry.position.ms:  # the dispatcher has had the rest
                return
            if not days <= seen:  # however long no publisher ran, few days are in memory
                seen |= days
                await self._save(RangeBookmark(entry.position, days))

    def _mark_partial(self, days: set[date]) -> None:
        for day in days:
            _log.warning("levels of %s cannot be read back: its ranges are partial", day)
            self._ranges.tables[day].partial = True

    async def _read_indices(self, indices: set[str]) -> None:
        """Their closes, and the stored range of each one's day."""
        ranges, last = self._ranges, self._dispatcher.last
        by_day = defaultdict(set)
        for index in indices:
            if (day := last.day(index)) and not (day in ranges.tables and index in ranges.tables[day].rows):
                by_day[day].add(index)
        for day, some in by_day.items():
            await self._read_day(day, some)
        await ranges.read_closes(indices, asyncio.to_thread(self._store.last_closes, indices))

    async def _read_day(self, day: date, indices: set[str]) -> None:
        if indices and (stored := (await asyncio.to_thread(self._store.read, indices, day, day)).get(day)):
            table = self._ranges.tables[day]
            table.partial |= stored.partial
            for at in range(0, len(stored.rows), _ROWS_A_TURN):
                table.add_stored(stored.rows[at : at + _ROWS_A_TURN])
                await asyncio.sleep(0)

    async def _save(self, bookmark: RangeBookmark) -> None:
        tables, last = self._ranges.tables, self._dispatcher.last
        for day, table in tables.items():
            rows = {row[0]: row for row in (*self._unsaved.get(day, StoredDay()).rows, *table.take_unsaved())}
            if rows or table.partial:
                self._unsaved[day] = StoredDay(list(rows.values()), table.partial)
        await asyncio.to_thread(self._store.save, dict(self._unsaved), bookmark)
        self._unsaved = {}
        if tables.keys() != self._tidied_for:
            for day, table in list(self._ranges.tables.items()):
                table.keep([index for index in table.rows if (last.day(index) or day) <= day])
                if not table.rows:
                    del tables[day]
            self._tidied_for = set(tables)
