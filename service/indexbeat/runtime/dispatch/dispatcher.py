"""The level stream, read once for all the publishers of a process."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Callable
from dataclasses import replace
from typing import NamedTuple

from indexbeat.errors import IndexbeatError
from indexbeat.model.times import SECOND
from indexbeat.runtime.context import Context
from indexbeat.runtime.dispatch.day_ranges import DayRanges
from indexbeat.runtime.dispatch.last_levels import LastLevels
from indexbeat.runtime.dispatch.repeats import Repeats
from indexbeat.runtime.retrying import Outage
from indexbeat.store.codecs.streams import LevelEntry, StreamPosition, decode_levels
from indexbeat.store.errors import StoreUnavailable

_WAIT_S = 0.5
_BEHIND_POLL_S = 0.02
_log = logging.getLogger(__name__)


class PastRetention(IndexbeatError):
    """Entries after the position are no longer in Redis."""


class Listener(NamedTuple):
    """Neither function may wait. After `on_gap`, entries were missed and the last levels are fresh again."""

    on_entry: Callable[[LevelEntry], None]
    on_gap: Callable[[], None]


class LevelDispatcher:
    def __init__(self, context: Context) -> None:
        self._context, self._stream = context, context.store.levels
        self.last = LastLevels()
        self.ranges = DayRanges(self.last)
        self.listeners: list[Listener] = []
        self.epoch: str | None = None
        self.position = StreamPosition()  # of the last entry given to listeners
        self.was_emptied = False  # Redis has lost its data since this process started
        self.started = asyncio.Event()
        self._repeats = Repeats()

    async def run(self) -> None:
        outage = Outage(_log, "reading levels")
        while True:
            try:
                await (self._follow() if self.epoch else self._load())
                outage.ended()
            except StoreUnavailable as error:
                outage.failed(error)
                await asyncio.sleep(0.1)

    async def entries_after(
        self, epoch: str, after: StreamPosition, had: StreamPosition | None = None
    ) -> AsyncGenerator[LevelEntry, None]:
        """Stored entries, until they have caught up with `position`.

        When the iteration ends, the next entry goes to listeners: become one before awaiting anything.
        `had` is where the reader began, if it reads in several goes.
        """
        had = after if had is None else had
        while (epoch, after) != (self.epoch, self.position):
            goal = self.position if epoch == self.epoch else None
            page = await self._stream.read(after)
            if epoch != page.epoch or page.trimmed > after:
                raise PastRetention("levels from that point are no longer kept")
            if goal is None or goal < min(after, page.last):  # the reader comes from a faster publisher
                await asyncio.sleep(_BEHIND_POLL_S)
            elif due := [(position, body) for position, body in page.entries if position <= goal]:
                for after, body in due:
                    yield self._repeats.new_in(decode_levels(after, body), had)
            else:  # anything between the two was lost in a failover
                after = goal

    async def check_resumable(self, position: StreamPosition) -> None:
        """What came in a lost entry may be published again, and only a dispatcher that saw it can tell."""
        if self._repeats.has_seen(position) or await self._stream.entry(position):
            return
        if (await self._stream.state()).trimmed < position:
            raise PastRetention("Redis has lost the levels at that point")

    async def _load(self) -> None:
        (epoch, position), closes, ticks = await self._stream.latest()
        for entry in (*ticks, LevelEntry(position, closes=closes)):
            self._repeats.note(self._kept(entry))
        self.ranges.note_gap(self.position, [batch for entry in ticks for batch in entry.batches])
        self.epoch, self.position = epoch, position
        self.started.set()

    async def _follow(self) -> None:
        entries = await self._stream.wait(self.position, _WAIT_S)
        state = await self._stream.state()
        if state.epoch != self.epoch:
            _log.warning("Redis has lost its data; reading its new level stream")
            self.epoch, self.position, self.was_emptied = state.epoch, StreamPosition(), True
            self._repeats.start_epoch()
            self.ranges.read_again(self.last.indices())  # only the last closes are published again
        elif state.trimmed > self.position:
            _log.error("this publisher fell behind the level stream's retention")
            await self._load()
            for listener in list(self.listeners):
                listener.on_gap()
        elif state.last < self.position:
            # A failover has lost entries that we had read. No new entry may take one of their positions.
            await self._stream.read(self.position, self.position.ms, cut_off=True)
        else:
            for position, body in entries:
                self._deliver(decode_levels(position, body))

    def _kept(self, entry: LevelEntry) -> LevelEntry:
        """Adds the entry to the last levels, and gives the part that they lacked."""
        batches = [batch for batch in entry.batches if self.last.add_batch(batch)]
        closes = [close for close in entry.closes if self.last.add_close(close)]
        return replace(entry, batches=batches, closes=closes)

    def _deliver(self, entry: LevelEntry) -> None:
        entry = self._kept(self._repeats.new_in(entry, self.position))
        self.position = entry.position
        if entry.batches or entry.closes or entry.notices:
            self.ranges.note(entry)
            for listener in list(self.listeners):
                listener.on_entry(entry)
        self._repeats.note(entry)
        if entry.batches:
            self._context.metrics.publish_delay.observe(
                (self._context.clock.now_ns() - entry.batches[0].time_ns) / SECOND
            )
