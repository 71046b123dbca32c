"""The last levels, which a subscription starts with."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from indexbeat.model.levels import BatchHeader, Level
from indexbeat.runtime.dispatch.dispatcher import LevelDispatcher, Listener
from indexbeat.runtime.slices import give_way, in_slices
from indexbeat.store.codecs.streams import LevelEntry
from indexbeat_publishers.web.routing import Site
from indexbeat_publishers.web.stream.cursor import Cursor
from indexbeat_publishers.web.stream.fanout import Fanout
from indexbeat_publishers.web.stream.frames import LEVELS_A_MESSAGE
from indexbeat_publishers.web.stream.messages import levels_frame
from indexbeat_publishers.web.stream.subscriber import Subscriber
from indexbeat_publishers.web.stream.topics import NOTHING, Topic, with_added

_FEW_INDICES = 500


class MovedIndices:
    """Those that have had a level since a snapshot's cursor. They get it from the stream instead."""

    def __init__(self, dispatcher: LevelDispatcher) -> None:
        self._dispatcher = dispatcher
        self._headers: set[BatchHeader] = set()
        self._closes: set[Level] = set()

    def note(self, entry: LevelEntry) -> None:
        self._headers.update(batch.header for batch in entry.batches)
        self._closes.update(entry.closes)

    @contextmanager
    def following(self) -> Iterator[None]:
        self._dispatcher.listeners.append(listener := Listener(self.note, lambda: None))
        try:
            yield
        finally:
            self._dispatcher.listeners.remove(listener)

    def is_owed(self, index: str) -> bool:
        last = self._dispatcher.last
        if self._headers and (found := last.row(index)):
            return found[0].header not in self._headers
        return not self._closes or last.get(index) not in self._closes


def is_small(site: Site, subscriber: Subscriber, topic: Topic) -> bool:
    licensed = subscriber.licensed(topic)
    return len(site.service.catalogue.definitions.indices if licensed is None else licensed) <= _FEW_INDICES


def _large_snapshots(_: Site) -> asyncio.Lock:
    return asyncio.Lock()


async def join_with_snapshot(site: Site, subscriber: Subscriber, added: Topic) -> None:
    """In slices. Levels wait behind it, so it goes before other work, and only one is sent at a time."""
    dispatcher, moved = site.dispatcher, MovedIndices(site.dispatcher)
    async with site.part(_large_snapshots):
        await give_way()
        cursor, is_first = Cursor(dispatcher.epoch or "", dispatcher.position), subscriber.topic == NOTHING
        site.part(Fanout).join(subscriber, with_added(subscriber.asked, added))
        with moved.following(), subscriber.holding() as send:
            frames = snapshot_frames(site, subscriber, added, cursor, moved.is_owed, is_first)
            async for data in in_slices(frames, is_urgent=True):
                if data:
                    send(data)


def send_snapshot(
    site: Site,
    subscriber: Subscriber,
    topic: Topic,
    cursor: Cursor,
    is_owed: Callable[[str], bool] = lambda _: True,
) -> None:
    """With no pause."""
    for data in filter(
        None, snapshot_frames(site, subscriber, topic, cursor, is_owed, subscriber.topic == NOTHING)
    ):
        subscriber.send(data)


def snapshot_frames(
    site: Site,
    subscriber: Subscriber,
    topic: Topic,
    cursor: Cursor,
    is_owed: Callable[[str], bool],
    is_first: bool,
) -> Iterator[bytes | None]:
    """Goes on from `cursor.snapshot`. In a connection's first one, the cursors say how far it has got.

    None is a place to pause.
    """
    topic = subscriber.licensed(topic)
    indices = list(site.service.catalogue.definitions.indices) if topic is None else sorted(topic)
    reached, sent, texts = cursor.snapshot or 0, 0, list[str]()
    for count, index in enumerate(indices[reached:], reached + 1):
        if is_owed(index) and (found := site.last_texts.get(index)):
            if len(texts) == LEVELS_A_MESSAGE:
                yield levels_frame(replace(cursor, snapshot=reached if is_first else None), texts)
                texts = []
            texts.append(found[0])
            reached, sent = count, sent + 1
        if count % _FEW_INDICES == 0:
            if subscriber.is_gone:
                return
            yield None
    if texts:
        yield levels_frame(replace(cursor, snapshot=None), texts)
    subscriber.charge_for(sent)
