"""Stored levels for a subscriber that starts from a cursor or a time, at the pace that it reads."""

import asyncio
from contextlib import aclosing
from dataclasses import dataclass, replace

from indexbeat.model.times import MILLISECOND, time_text
from indexbeat.runtime.dispatch.dispatcher import PastRetention
from indexbeat.runtime.slices import give_way, in_slices, sliced
from indexbeat.store.codecs.streams import LevelEntry, StreamPosition
from indexbeat.store.ledger.issues import has_other_epoch
from indexbeat_publishers.web.routing import Site
from indexbeat_publishers.web.stream.cursor import Cursor
from indexbeat_publishers.web.stream.fanout import Fanout
from indexbeat_publishers.web.stream.messages import EncodedEntry
from indexbeat_publishers.web.stream.snapshot import MovedIndices, snapshot_frames
from indexbeat_publishers.web.stream.subscriber import Subscriber
from indexbeat_publishers.web.stream.topics import NOTHING, Topic
from indexbeat_publishers.web.turns import Turns

_READERS_AT_ONCE = 4  # each holds a page of the stream


@dataclass(frozen=True, slots=True)
class Start:
    cursor: Cursor
    after: StreamPosition  # the last entry of which nothing is owed
    since_ns: int = -1
    opened_ms: int = 0  # a new stream opens with closes that are older than it

    def owed(self, entry: LevelEntry) -> LevelEntry:
        if entry.position.ms > self.opened_ms:
            return entry
        return replace(entry, closes=[close for close in entry.closes if close.time_ns > self.since_ns])


class Resumer:
    def __init__(self, site: Site) -> None:
        self._site, self._dispatcher, self._stream = site, site.dispatcher, site.service.store.levels
        self._turns = Turns(_READERS_AT_ONCE, most_waiting=site.options.max_subscribers)

    async def at_cursor(self, cursor: Cursor) -> Start:
        after = cursor.position if cursor.offset is None else _just_before(cursor.position)
        async with self._turns:
            state = await self._stream.state()
            if cursor.epoch != state.epoch or state.trimmed > after:
                raise PastRetention("levels from that point are no longer kept")
            await self._dispatcher.check_resumable(cursor.position)
        return Start(cursor, after)

    async def at_time(self, since_ns: int) -> Start:
        after = StreamPosition.last_of(since_ns // MILLISECOND)
        async with self._turns:
            page = await self._stream.read(StreamPosition())
        first_ms = page.entries[0][0].ms if page.entries else self._site.service.clock.now_ns() // MILLISECOND
        is_whole = page.trimmed == StreamPosition()
        if page.trimmed > after or (is_whole and after.ms < first_ms and await self._was_emptied(page.epoch)):
            raise PastRetention(f"levels are kept from {time_text(first_ms * MILLISECOND)} on")
        after = min(after, page.last)
        return Start(Cursor(page.epoch, after), after, since_ns, first_ms if is_whole else 0)

    async def catch_up(self, subscriber: Subscriber, topic: Topic, start: Start) -> None:
        """Ends with the subscriber live, or gone. Nothing but its buffer is held while it reads."""
        cursor, after = start.cursor, start.after
        if cursor.snapshot is not None:
            await self._finish_snapshot(subscriber, topic, cursor)
        while not subscriber.is_gone:
            async with (
                self._turns,
                aclosing(self._dispatcher.entries_after(cursor.epoch, after, start.after)) as due,
            ):
                async for entry in due:
                    after = entry.position
                    offset = (cursor.offset or 0) if after == cursor.position else 0
                    levels_only = subscriber.grant is None or subscriber.grant.levels_only
                    encoded = EncodedEntry(cursor.epoch, start.owed(entry), levels_only)
                    await sliced(encoded.preparing(subscriber.licensed(topic)))
                    async for data in in_slices(
                        encoded.frames(subscriber.licensed(topic), offset, start.since_ns)
                    ):
                        subscriber.send(data)
                    if subscriber.is_gone or subscriber.is_behind:
                        break
                else:
                    self._site.part(Fanout).join(subscriber, topic, start.since_ns)
                    return
            await subscriber.drained()

    async def _finish_snapshot(self, subscriber: Subscriber, topic: Topic, cursor: Cursor) -> None:
        """An index that has had a level since the cursor gets its levels from the catch-up instead."""
        moved = MovedIndices(self._dispatcher)
        with moved.following():
            async with self._turns:
                async for entry in self._dispatcher.entries_after(cursor.epoch, cursor.position):
                    moved.note(entry)
                    await give_way()
            frames = snapshot_frames(
                self._site, subscriber, topic, cursor, moved.is_owed, subscriber.topic == NOTHING
            )
            async for data in in_slices(frames):
                if data:
                    subscriber.send(data)
        await subscriber.drained()

    async def _was_emptied(self, epoch: str) -> bool:
        """Before a deployment's first stream nothing was published, so nothing can be missed."""
        return self._dispatcher.was_emptied or await asyncio.to_thread(
            has_other_epoch, self._site.service.ledger, self._stream.name, epoch
        )


def _just_before(position: StreamPosition) -> StreamPosition:
    if position.serial:
        return StreamPosition(position.ms, position.serial - 1)
    return StreamPosition.last_of(position.ms - 1) if position.ms else position
