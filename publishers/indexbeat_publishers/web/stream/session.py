"""The requests of one connection to /v1/stream."""

import asyncio
import logging
from typing import Any

from indexbeat.model.times import parse_time
from indexbeat.runtime.dispatch.dispatcher import PastRetention
from indexbeat.runtime.slices import give_way, in_slices
from indexbeat.store.errors import LedgerUnavailable, StoreUnavailable
from indexbeat.text.wording import some
from indexbeat_publishers.web.routing import Site
from indexbeat_publishers.web.stream.audience import Audience
from indexbeat_publishers.web.stream.connection import RequestError
from indexbeat_publishers.web.stream.cursor import Cursor
from indexbeat_publishers.web.stream.fanout import Fanout
from indexbeat_publishers.web.stream.frames import TRY_AGAIN_LATER, json_frame
from indexbeat_publishers.web.stream.ranges import RangeFanout
from indexbeat_publishers.web.stream.resuming import Resumer, Start
from indexbeat_publishers.web.stream.snapshot import is_small, join_with_snapshot, send_snapshot
from indexbeat_publishers.web.stream.subscriber import Subscriber
from indexbeat_publishers.web.stream.topics import NOTHING, Topic, with_added, with_removed

_MOST_NAMED = 20
_OPERATIONS = "subscribe_ranges, unsubscribe_ranges, subscribe, unsubscribe or auth"
_UNAVAILABLE = ("unavailable", "earlier levels cannot be read now; try again from your last cursor")
_log = logging.getLogger(__name__)


class StreamSession:
    def __init__(self, site: Site, subscriber: Subscriber) -> None:
        self._site, self._subscriber, self._fanout = site, subscriber, site.part(Fanout)
        self._catching_up: asyncio.Task[None] | None = None  # on its own, so that pings are still answered

    async def handle(self, request: dict[str, Any]) -> None:
        operation = request.get("op")
        if operation == "auth":
            self._authenticate(request.get("key"))
        elif self._subscriber.grant is None:
            self._subscriber.close("unauthorized", 'send {"op":"auth","key":"..."} first')
        elif operation in ("subscribe", "unsubscribe"):
            await self._site.until_started()
            if self._catching_up:
                await self._catching_up
            if operation == "subscribe":
                await self._subscribe(request)
            else:
                await self._unsubscribe(request)
        elif operation in ("subscribe_ranges", "unsubscribe_ranges"):
            await self._site.until_started()
            ranges, named = self._site.part(RangeFanout), await self._named(request)
            if operation == "subscribe_ranges":
                self._confirm("ranges_subscribed", named)
                ranges.add(self._subscriber, named)
            else:
                self._confirm("ranges_unsubscribed", named)
                ranges.remove(self._subscriber, named)
        else:
            raise RequestError("bad_request", f'send a JSON object whose "op" is {_OPERATIONS}')

    def close(self) -> None:
        self._site.part(RangeFanout).remove(self._subscriber, None)
        if self._catching_up:
            self._catching_up.cancel()

    def _authenticate(self, key: object) -> None:
        if self._site.part(Audience).take_key(self._subscriber, key):
            self._subscriber.send(json_frame({"type": "authenticated"}))

    async def _subscribe(self, request: dict[str, Any]) -> None:
        dispatcher, subscriber = self._site.dispatcher, self._subscriber
        added = await self._named(request)
        start = await self._start(request.get("cursor"), request.get("since"))
        self._confirm("subscribed", added, simulated=self._site.service.catalogue.outlook.simulated)
        await give_way()
        self._site.part(Audience).record_subscription(subscriber, added)
        if start:
            self._catching_up = asyncio.create_task(self._catch_up(added, start))
        elif not is_small(self._site, subscriber, added):
            await join_with_snapshot(self._site, subscriber, added)
        else:
            send_snapshot(self._site, subscriber, added, Cursor(dispatcher.epoch or "", dispatcher.position))
            self._fanout.join(subscriber, with_added(subscriber.asked, added))

    async def _unsubscribe(self, request: dict[str, Any]) -> None:
        removed, everything = await self._named(request), self._site.service.catalogue.definitions.indices
        self._fanout.join(self._subscriber, with_removed(self._subscriber.topic, removed, everything))
        self._confirm("unsubscribed", removed)

    async def _start(self, cursor: object, since: object) -> Start | None:
        """A cursor goes before `since`, so a client can keep sending both."""
        if cursor is None and since is None:
            return None
        if self._subscriber.topic != NOTHING:
            raise RequestError(
                "bad_request", "`cursor` and `since` go with a connection's first subscription"
            )
        if not isinstance(text := since if cursor is None else cursor, str):
            raise RequestError("bad_request", "`cursor` and `since` must be text")
        resumer = self._site.part(Resumer)
        try:
            if cursor is None:
                return await resumer.at_time(parse_time(text))
            return await resumer.at_cursor(Cursor.parse(text))
        except PastRetention as error:
            raise RequestError("past_retention", str(error)) from None
        except (StoreUnavailable, LedgerUnavailable):
            raise RequestError(*_UNAVAILABLE) from None
        except ValueError as error:
            raise RequestError("bad_request", str(error)) from None

    async def _catch_up(self, topic: Topic, start: Start) -> None:
        """A client that was told `subscribed` must not be left waiting, so a failure closes it."""
        try:
            await self._site.part(Resumer).catch_up(self._subscriber, topic, start)
        except PastRetention:
            self._subscriber.close("gap", "levels left retention before they were read", TRY_AGAIN_LATER)
        except Exception as error:
            if not isinstance(error, StoreUnavailable):
                _log.exception("a subscriber's catch-up failed")
            self._subscriber.close(*_UNAVAILABLE, TRY_AGAIN_LATER)

    async def _named(self, request: dict[str, Any]) -> Topic:
        """Unknown and unlicensed ones get an error, and the rest stand."""
        grant, definitions = self._subscriber.grant, self._site.service.catalogue.definitions
        assert grant is not None
        codes = request.get("indices")
        codes = [codes] if isinstance(codes, str) else codes
        await give_way()
        if not isinstance(codes, list) or set(map(type, codes)) != {str}:
            raise RequestError("bad_request", '`indices` must be a list of identifiers, or "*"')
        self._subscriber.charge_for(len(codes))
        if "*" in codes:
            return None
        unknown, forbidden, seen, licensed = [], [], set(), set()
        async for code in in_slices(codes):
            if code in seen:
                continue
            seen.add(code)
            if (index := definitions.find(code)) is None:
                unknown.append(code[:80])
            elif grant.covers(index):
                licensed.add(index)
            else:
                forbidden.append(code)
        errors = [
            RequestError(code, f"{what}: {some(names, _MOST_NAMED)}")
            for code, what, names in (
                ("unknown_index", "no such index", unknown),
                ("forbidden", "this key is not licensed for", forbidden),
            )
            if names
        ]
        if forbidden:
            self._site.part(Audience).record_forbidden(self._subscriber, forbidden)
        indices = frozenset(licensed)
        for error in errors if indices else errors[:-1]:
            self._subscriber.error(error.code, error.message)
        if not indices:
            raise errors[-1]
        await give_way()
        return indices

    def _confirm(self, kind: str, topic: Topic, **more: object) -> None:
        topic = self._subscriber.licensed(topic)
        indices = ["*"] if topic is None else sorted(topic)
        self._subscriber.send(json_frame({"type": kind, "indices": indices, **more}))
