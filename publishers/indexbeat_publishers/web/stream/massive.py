"""Index values in the protocol of Massive (formerly Polygon.io), for clients that already speak it."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import orjson

from indexbeat.model.times import MILLISECOND
from indexbeat.runtime.dispatch.dispatcher import LevelDispatcher
from indexbeat.runtime.slices import give_way, in_slices
from indexbeat.store.codecs.streams import LevelEntry
from indexbeat_publishers.selection import wanted_rows
from indexbeat_publishers.web.routing import Site
from indexbeat_publishers.web.stream.audience import Audience
from indexbeat_publishers.web.stream.connection import RequestError
from indexbeat_publishers.web.stream.cursor import Cursor
from indexbeat_publishers.web.stream.fanout import Fanout
from indexbeat_publishers.web.stream.frames import LEVELS_A_MESSAGE, PING, SERVICE_RESTART, frame, json_frame
from indexbeat_publishers.web.stream.subscriber import Subscriber
from indexbeat_publishers.web.stream.topics import Topic, with_added, with_removed

_STATUSES = {
    "unauthorized": "auth_failed",
    "auth_timeout": "auth_timeout",
    "max_connections": "max_connections",
    "slow_consumer": "slow_consumer",
    "shutdown": "force_disconnect",
    "gap": "force_disconnect",
    "rate_limit": "force_disconnect",
}
_MOST_TOPICS = 50_000  # in one request; each gets an answer


class MassiveDialect:
    name = "massive"
    shutdown_status = SERVICE_RESTART  # the official client does not reconnect after "going away"

    def error(self, code: str, message: str) -> bytes:
        return json_frame([_status(_STATUSES.get(code, "error"), message)])

    def heartbeat(self, time_ns: int, cursor: Cursor | None) -> bytes:
        return frame(b"", PING)

    def encoded(self, dispatcher: LevelDispatcher, entry: LevelEntry) -> "_Values":
        return _Values(dispatcher, entry)


MASSIVE = MassiveDialect()


class _Values:
    """A `V` has no status or revision: a suspended level, or an earlier day's restated close, is left out."""

    def __init__(self, dispatcher: LevelDispatcher, entry: LevelEntry) -> None:
        self._batches = entry.batches
        self._closes = {
            close.index: _value(close.index, close.level, close.time_ns)
            for close in entry.closes
            if close.level and dispatcher.last.get(close.index) == close
        }

    def frames(self, topic: Topic, *, after_ns: int = -1) -> Iterator[bytes]:
        values = [
            _value(batch.header.indices[row], batch.texts[row], batch.time_ns)
            for batch in self._batches
            for row in wanted_rows(batch.header, topic)
            if batch.texts[row]
        ]
        values += map(
            self._closes.__getitem__, self._closes if topic is None else self._closes.keys() & topic
        )
        for at in range(0, len(values), LEVELS_A_MESSAGE):
            yield frame(f"[{','.join(values[at : at + LEVELS_A_MESSAGE])}]".encode())


class MassiveSession:
    def __init__(self, site: Site, subscriber: Subscriber) -> None:
        self._site, self._subscriber = site, subscriber
        subscriber.send(json_frame([_status("connected", "Connected Successfully")]))

    async def handle(self, request: dict[str, Any]) -> None:
        action, params = request.get("action"), request.get("params")
        if action == "auth":
            if self._site.part(Audience).take_key(self._subscriber, params):
                self._subscriber.send(json_frame([_status("auth_success", "authenticated")]))
        elif self._subscriber.grant is None:
            self._subscriber.close("unauthorized", 'send {"action":"auth","params":"KEY"} first')
        elif action in ("subscribe", "unsubscribe") and isinstance(params, str):
            await self._site.until_started()
            await give_way()
            names = {name.strip(): None async for name in in_slices(params.split(","))}
            await self._change(action, list(names))
        else:
            raise RequestError("bad_request", 'send {"action":"subscribe","params":"V.I:INDEX"}')

    def close(self) -> None:
        pass

    async def _change(self, action: str, names: list[str]) -> None:
        if len(names) > _MOST_TOPICS:
            raise RequestError("bad_request", f"a request names {_MOST_TOPICS} topics at most")
        subscriber, answers, named, is_all = self._subscriber, [], set[str](), False
        async for name in in_slices(names):
            try:
                is_all |= (indices := self._indices(name)) is None
                named.update(indices or ())
                answers.append(_status("success", f"{action}d to: {name}"))
            except RequestError as error:
                answers.append(_status("error", f"{error.message}: {name[:80]}"))
        changed = None if is_all else frozenset(named)
        frames = [
            json_frame(answers[at : at + LEVELS_A_MESSAGE])
            async for at in in_slices(range(0, len(answers), LEVELS_A_MESSAGE))
        ]
        if action == "subscribe":
            topic = with_added(subscriber.asked, changed)
            self._site.part(Audience).record_subscription(subscriber, changed)
        else:
            topic = with_removed(
                subscriber.topic,
                changed,
                self._site.service.catalogue.definitions.indices,
            )
        self._site.part(Fanout).join(subscriber, topic)
        subscriber.charge_for(len(names))
        for data in frames:
            subscriber.send(data)

    def _indices(self, name: str) -> Topic:
        grant, (channel, _, ticker) = self._subscriber.grant, name.partition(".")
        assert grant is not None
        if channel != "V":
            raise RequestError("bad_request", "only the V channel is served")
        if (code := ticker.removeprefix("I:")) == "*":
            return None
        if (index := self._site.service.catalogue.definitions.find(code)) is None:
            raise RequestError("unknown_index", "no such index")
        if not grant.covers(index):
            self._site.part(Audience).record_forbidden(self._subscriber, [code])
            raise RequestError("forbidden", "not authorized")
        return frozenset({index})


def _status(status: str, message: str) -> dict[str, str]:
    return {"ev": "status", "status": status, "message": message}


def _value(index: str, level: str, time_ns: int) -> str:
    """`val` is a JSON number, written with the level's own digits."""
    return f'{{"ev":"V","T":{_ticker(index)},"val":{level},"t":{time_ns // MILLISECOND}}}'


@lru_cache(maxsize=1 << 17)
def _ticker(index: str) -> str:
    return orjson.dumps(f"I:{index}").decode()
