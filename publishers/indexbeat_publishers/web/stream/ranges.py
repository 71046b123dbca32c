"""Day ranges to those who ask for them, after the levels and in the time that those leave."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Collection
from functools import cache

import orjson

from indexbeat.model.levels import BatchHeader
from indexbeat.runtime.dispatch.dispatcher import Listener
from indexbeat.store.codecs.streams import LevelEntry
from indexbeat_publishers.web.routing import Site
from indexbeat_publishers.web.stream.frames import frame
from indexbeat_publishers.web.stream.subscriber import Subscriber
from indexbeat_publishers.web.stream.topics import NOTHING, Topic, with_added, with_removed

_RANGES_A_MESSAGE = 250
_TURN_S = 0.002
_REST = 4  # times as long as the work before it, so ranges take a fifth of the loop at most


class RangeFanout:
    """A range is a state, so only the latest is sent: under load some are passed over, and none queue."""

    def __init__(self, site: Site) -> None:
        self._site, self._ranges = site, site.dispatcher.ranges
        self._topics: dict[Subscriber, Topic] = {}
        self._owed: dict[Subscriber, Topic] = {}  # what each has added, and not yet had
        self._calculated: set[BatchHeader] = set()
        self._changed: set[str] = set()
        self._sending: asyncio.Task[None] | None = None
        self._listener = Listener(self._on_entry, lambda: None)
        self._rested_s = 0.0
        site.on_shutdown.append(lambda: self._sending and self._sending.cancel())

    def add(self, subscriber: Subscriber, added: Topic) -> None:
        if not self._topics:
            self._site.dispatcher.listeners.append(self._listener)
            self._ranges.listeners.append(self._on_change)
        for topics in (self._topics, self._owed):
            topics[subscriber] = with_added(topics.get(subscriber, NOTHING), added)
        licensed = subscriber.licensed(added)
        subscriber.charge_for(len(self._everything if licensed is None else licensed))
        self._wake()

    def remove(self, subscriber: Subscriber, removed: Topic) -> None:
        if subscriber not in self._topics:
            return
        for topics in (self._topics, self._owed):
            if (left := with_removed(topics.pop(subscriber, NOTHING), removed, self._everything)) != NOTHING:
                topics[subscriber] = left
        if not self._topics:
            self._site.dispatcher.listeners.remove(self._listener)
            self._ranges.listeners.remove(self._on_change)

    @property
    def _everything(self) -> Collection[str]:
        return self._site.service.catalogue.definitions.indices

    def _on_entry(self, entry: LevelEntry) -> None:
        self._calculated.update(batch.header for batch in entry.batches)
        self._wake()

    def _on_change(self, indices: Collection[str]) -> None:
        self._changed.update(indices)
        self._wake()

    def _wake(self) -> None:
        if self._sending is None or self._sending.done():
            self._sending = asyncio.create_task(self._send_all())

    async def _send_all(self) -> None:
        await asyncio.sleep(0)  # so that an entry's levels and what they moved make one round
        while self._owed or self._calculated or self._changed:
            owed, news = self._owed, self._changed.union(*(header.rows for header in self._calculated))
            self._owed, self._changed, self._calculated = {}, set(), set()
            self._rested_s, text = time.monotonic(), cache(self._text)
            groups = defaultdict(list)
            for subscriber, topic in self._topics.items():
                groups[subscriber.licensed(topic), subscriber.licensed(owed.get(subscriber, NOTHING))].append(
                    subscriber
                )
            for (topic, added), subscribers in groups.items():
                due = news if topic is None else news & topic
                indices = list(due.union(self._everything if added is None else added))
                for at in range(0, len(indices), _RANGES_A_MESSAGE):
                    if texts := b",".join(filter(None, map(text, indices[at : at + _RANGES_A_MESSAGE]))):
                        data = frame(b'{"type":"ranges","ranges":[%b]}' % texts)
                        for subscriber in filter(self._topics.__contains__, subscribers):
                            subscriber.send(data)
                    await self._rest()

    def _text(self, index: str) -> bytes | None:
        found = self._ranges.get(index)
        return orjson.dumps(found.as_json()) if found else None

    async def _rest(self) -> None:
        if (worked_s := time.monotonic() - self._rested_s) >= _TURN_S:
            await asyncio.sleep(_REST * worked_s)
            self._rested_s = time.monotonic()
