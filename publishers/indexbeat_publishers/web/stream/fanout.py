"""Each entry to every subscriber. Those with the same indices share their frames."""

from functools import cache
from typing import NamedTuple

from indexbeat.model.times import MILLISECOND
from indexbeat.runtime.dispatch.dispatcher import Listener
from indexbeat.store.codecs.streams import LevelEntry
from indexbeat_publishers.web.routing import Site
from indexbeat_publishers.web.stream.audience import Audience
from indexbeat_publishers.web.stream.cursor import Cursor
from indexbeat_publishers.web.stream.deliveries import deliver
from indexbeat_publishers.web.stream.frames import TRY_AGAIN_LATER
from indexbeat_publishers.web.stream.subscriber import Dialect, Encoded, Subscriber
from indexbeat_publishers.web.stream.topics import NOTHING, Topic


class _Group(NamedTuple):
    dialect: Dialect
    topic: Topic
    after_ns: int  # a `since` that the stream has not reached yet


class Fanout:
    def __init__(self, site: Site) -> None:
        self._site, self._dispatcher, self._audience = site, site.dispatcher, site.part(Audience)
        self._groups: dict[_Group, dict[Subscriber, None]] = {}
        self._group_of: dict[Subscriber, _Group] = {}
        site.dispatcher.listeners.append(Listener(self._on_entry, self._on_gap))
        self._audience.on_new_licence = self._rejoin
        site.every(site.options.heartbeat / 2, self._beat)

    def join(self, subscriber: Subscriber, topic: Topic, after_ns: int = -1) -> None:
        """From the dispatcher's next entry on."""
        self.leave(subscriber)
        subscriber.asked, subscriber.topic = topic, subscriber.licensed(topic)
        if subscriber.topic != NOTHING:
            group = _Group(
                subscriber.dialect, subscriber.topic, -1 if self._has_passed(after_ns) else after_ns
            )
            self._groups.setdefault(group, {})[subscriber] = None
            self._group_of[subscriber] = group

    def leave(self, subscriber: Subscriber) -> None:
        if group := self._group_of.pop(subscriber, None):
            del self._groups[group][subscriber]
            if not self._groups[group]:
                del self._groups[group]

    def _rejoin(self, subscriber: Subscriber) -> None:
        group = self._group_of.get(subscriber)
        self.join(subscriber, subscriber.asked, group.after_ns if group else -1)

    def _has_passed(self, time_ns: int) -> bool:
        return self._dispatcher.position.ms * MILLISECOND > time_ns

    def _on_entry(self, entry: LevelEntry) -> None:
        encoded: dict[Dialect, Encoded] = {}
        for (dialect, topic, after_ns), subscribers in list(self._groups.items()):
            if not self._has_passed(after_ns):
                continue
            if dialect not in encoded:
                encoded[dialect] = dialect.encoded(self._dispatcher, entry)
            for data in encoded[dialect].frames(topic, after_ns=after_ns):
                deliver(list(subscribers), data)
        for subscriber in [
            one for group, all_ in self._groups.items() if group.after_ns >= 0 for one in all_
        ]:
            self._rejoin(subscriber)

    def _on_gap(self) -> None:
        for subscriber in self._group_of:
            subscriber.close("gap", "this publisher fell behind and has missed levels", TRY_AGAIN_LATER)

    def _beat(self) -> None:
        """With a cursor, a subscription to a quiet index stays within retention."""
        now_ns, cursor = (
            self._site.service.clock.now_ns(),
            Cursor(self._dispatcher.epoch or "", self._dispatcher.position),
        )

        @cache
        def heartbeat(dialect: Dialect, is_live: bool) -> bytes:
            return dialect.heartbeat(now_ns, cursor if is_live else None)

        for subscriber in self._audience.connected:
            if subscriber.grant and not subscriber.was_sent_to:
                subscriber.send(heartbeat(subscriber.dialect, subscriber in self._group_of))
            subscriber.was_sent_to = False
