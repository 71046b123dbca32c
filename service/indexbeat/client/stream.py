"""A subscription to /v1/stream that reconnects, and resumes from its last cursor."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress
from http import HTTPStatus
from typing import Any

import orjson
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException

from indexbeat.client.answers import (
    MISREADINGS,
    SIMULATED,
    IndexNotice,
    Json,
    LevelUpdate,
    PublishedLevel,
    StreamBreak,
    StreamEvent,
    Subscribed,
    event_of,
)
from indexbeat.client.endpoint import MOST_ANSWER_BYTES, ServiceEndpoint
from indexbeat.client.errors import LevelsMissed
from indexbeat.runtime.retrying import backoff_s

MOST_UNREAD = 16  # messages; then the socket is left unread, and the service keeps or resends the rest
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.1, 2
_PASSING = "auth_timeout gap internal max_connections rate_limit shutdown slow_consumer unavailable"
_STATUSES = {"unauthorized": 401, "forbidden": 403, "unknown_index": 404}
_log = logging.getLogger(__name__)


class _Interrupted(Exception):
    """The server has asked for another try."""


class _DirectConnect(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        return exc


class ResumingStream:
    """The cursor moves only with what the reader has taken, so a break loses and repeats nothing."""

    def __init__(
        self,
        endpoint: ServiceEndpoint,
        indices: Sequence[str],
        since: str | None = None,
        cursor: str | None = None,
        skip_gaps: bool = False,
    ) -> None:
        self._endpoint, self._indices, self._skip_gaps = endpoint, list(indices), skip_gaps
        self._since, self._cursor = since, cursor
        self._socket: ClientConnection | None = None
        self._closed = asyncio.Event()

    async def events(self) -> AsyncGenerator[StreamEvent]:
        is_broken = False
        async with aclosing(self.messages()) as messages:
            async for message in messages:
                try:
                    event = message if isinstance(message, StreamBreak) else event_of(message, is_broken)
                except MISREADINGS as error:
                    raise self._endpoint.misread(error) from None
                if event:
                    is_broken = isinstance(event, StreamBreak)
                    yield event

    async def messages(self) -> AsyncGenerator[Json | StreamBreak]:
        """Until closed. A refusal, or a service that was never reached, is an `IndexbeatError`."""
        failures, was_reached, is_broken = 0, False, False
        while not self._closed.is_set():
            try:
                async with self._connect() as socket, aclosing(self._subscribed(socket)) as messages:
                    self._socket, was_reached = socket, True
                    async for message in messages:
                        if not isinstance(message, StreamBreak):
                            is_broken = is_broken and message["type"] != "subscribed"
                            failures = 0 if "cursor" in message else failures
                        yield message
            except (OSError, ValueError, WebSocketException, _Interrupted) as error:
                if self._closed.is_set():
                    return
                self._raise_if_final(error, was_reached)
                if not is_broken:
                    yield StreamBreak(self._endpoint.cause(error))
                failures, is_broken = failures + 1, True
            with suppress(TimeoutError):
                async with asyncio.timeout(backoff_s(_FIRST_WAIT_S, _LONGEST_WAIT_S, failures)):
                    await self._closed.wait()

    async def close(self) -> None:
        """Its reader's loop ends."""
        self._closed.set()
        if self._socket:
            await self._socket.close()

    def _connect(self) -> connect:
        endpoint = self._endpoint
        return _DirectConnect(
            f"ws{endpoint.url.removeprefix('http')}/v1/stream",
            additional_headers=endpoint.login,
            ssl=endpoint.tls,
            proxy=endpoint.proxy,
            open_timeout=endpoint.timeout_s,
            close_timeout=1,
            max_size=MOST_ANSWER_BYTES,
            max_queue=MOST_UNREAD,
        )

    async def _subscribed(self, socket: ClientConnection) -> AsyncGenerator[Json | StreamBreak]:
        await _send(socket, op="auth", key=self._endpoint.key)
        await _send(socket, op="subscribe", indices=self._indices, cursor=self._cursor, since=self._since)
        while not self._closed.is_set():
            message = self._read(await socket.recv())
            code, cause = str(message.get("code")), str(message.get("message"))
            if message["type"] != "error":
                self._cursor = message.get("cursor", self._cursor)
                yield message
            elif code in _PASSING.split():
                raise _Interrupted(cause)
            elif code != "past_retention":
                raise self._endpoint.refused(cause, _STATUSES.get(code, 400))
            elif self._skip_gaps:
                self._cursor = self._since = None
                await _send(socket, op="subscribe", indices=self._indices)
                yield StreamBreak(cause, lost_levels=True)
            else:
                raise LevelsMissed(
                    f"{self._endpoint.url} cannot go on without a gap: {cause}. "
                    "Fill it from `intraday` and `history`, or give `skip_gaps=True`"
                )

    def _read(self, data: str | bytes) -> Json:
        try:
            message = orjson.loads(data)
            return {**message, "type": message["type"]}
        except MISREADINGS as error:
            raise self._endpoint.misread(error) from None

    def _raise_if_final(self, error: Exception, was_reached: bool) -> None:
        if isinstance(error, InvalidStatus):
            status, headers = error.response.status_code, error.response.headers
            may_pass = status >= HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.TOO_MANY_REQUESTS
            if not (was_reached and may_pass):
                single = {name.title(): value for name, value in headers.raw_items()}
                raise self._endpoint.refusal(status, single, bytes(error.response.body)) from None
        if not was_reached:
            raise self._endpoint.unreachable(error) from None


async def _send(socket: ClientConnection, **request: Any) -> None:
    await socket.send(orjson.dumps(request), text=True)


def levels_of(event: StreamEvent) -> Sequence[PublishedLevel]:
    """For a reader of levels alone, who hears of the rest through the log."""
    match event:
        case LevelUpdate():
            return event.levels
        case StreamBreak():
            _log.warning("%s", event)
        case IndexNotice():
            _log.warning("%r", str(event))  # a reason is someone's own text
        case Subscribed(resumed=True):
            _log.warning("connected again")
        case Subscribed(simulated=True):
            _log.warning(SIMULATED)
    return ()
