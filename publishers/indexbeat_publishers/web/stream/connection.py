"""A websocket from its handshake to its end, whichever protocol it speaks."""

import logging
from collections.abc import Callable
from contextlib import closing
from typing import Any, Protocol, TypedDict

import msgspec
import orjson
from aiohttp import WSMsgType, web

from indexbeat.runtime.access import Role
from indexbeat.runtime.authorising import authorise, bearer
from indexbeat.runtime.http import Problem
from indexbeat.runtime.slices import give_way
from indexbeat_publishers.web.allowance import BURST_S
from indexbeat_publishers.web.routing import Site
from indexbeat_publishers.web.stream.audience import Audience
from indexbeat_publishers.web.stream.fanout import Fanout
from indexbeat_publishers.web.stream.frames import INTERNAL_ERROR, PONG, frame
from indexbeat_publishers.web.stream.subscriber import Dialect, Subscriber

_LARGE_MESSAGE = 16 << 10
_log = logging.getLogger(__name__)


class RequestError(Exception):
    """The client is told, and the connection stays open."""

    def __init__(self, code: str, message: str) -> None:
        self.code, self.message = code, message


class _LargeRequest(TypedDict, total=False):
    """Of a large message only these are read: building whatever else it holds could take 100 ms."""

    op: str | None
    key: str | None
    indices: list[str] | str | None
    cursor: str | None
    since: str | None
    action: str | None
    params: str | None


class Conversation(Protocol):
    async def handle(self, request: dict[str, Any]) -> None:
        """A message that is no JSON object comes as an empty one."""

    def close(self) -> None: ...


async def serve_websocket(
    request: web.Request, site: Site, dialect: Dialect, converse: Callable[[Site, Subscriber], Conversation]
) -> web.StreamResponse:
    keys, audience, fanout = site.context.keys, site.part(Audience), site.part(Fanout)
    # We answer pings ourselves, so that they count against the same limits as all else.
    socket = web.WebSocketResponse(
        compress=False, autoping=False, autoclose=False, max_msg_size=site.options.max_message_bytes
    )
    is_upgrade = request.method == "GET" and socket.can_prepare(request).ok
    # A browser cannot set the header, and sends its key as the first message instead.
    key_follows = keys.are_set_up and is_upgrade and not bearer(request)
    grant = None if key_follows else authorise(request, keys, Role.READ, site.options.cors_origins)
    if not is_upgrade:
        raise Problem(426, "this route is a websocket", {"Upgrade": "websocket"})
    audience.check_room(grant)
    await socket.prepare(request)
    if (transport := request.transport) is None:
        return socket
    subscriber = Subscriber(transport, dialect, site.options)
    try:
        audience.admit(subscriber, grant)
        with closing(converse(site, subscriber)) as conversation:
            await _read(socket, site, subscriber, conversation)
    except Exception:  # the socket no longer speaks HTTP, so a problem document would be noise
        _log.exception("a websocket failed")
        subscriber.close("internal", "the service failed; its log has the cause", INTERNAL_ERROR)
    finally:
        fanout.leave(subscriber)
        audience.dismiss(subscriber)
        if subscriber.closed_for:
            transport.close()  # we have sent a close frame, and aiohttp would send a second
    return socket


async def _read(
    socket: web.WebSocketResponse, site: Site, subscriber: Subscriber, conversation: Conversation
) -> None:
    async for message in socket:
        await give_way()
        if not subscriber.allowance.take():
            limit = f"{site.options.max_message_rate:g} messages a second, averaged over {BURST_S} s"
            subscriber.close("rate_limit", f"the limit is {limit}")
        elif message.type is WSMsgType.PING:
            subscriber.send(frame(bytes(message.data), PONG))
        elif message.type in (WSMsgType.TEXT, WSMsgType.BINARY) and not subscriber.is_gone:
            try:
                await conversation.handle(_parsed(message.data))
            except RequestError as error:
                subscriber.error(error.code, error.message)


def _parsed(text: str | bytes) -> dict[str, Any]:
    try:
        if len(text) > _LARGE_MESSAGE:
            return dict(msgspec.json.decode(text, type=_LargeRequest))
        request = orjson.loads(text)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return {}
    return request if isinstance(request, dict) else {}
