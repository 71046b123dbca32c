"""Serving HTTP, and answering with a problem."""

import asyncio
import logging
import socket
import ssl
import traceback
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import Any

import orjson
from aiohttp import log, web
from aiohttp.http import HttpProcessingError

Handler = Callable[[Any], Awaitable[web.StreamResponse]]


class Problem(Exception):
    """Answered as an RFC 9457 problem document."""

    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status, self.detail, self.headers = status, detail, headers

    def response(self) -> web.Response:
        detail = self.detail.encode(errors="replace").decode()
        body = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": detail,
        }
        return web.Response(
            body=orjson.dumps(body),
            status=self.status,
            content_type="application/problem+json",
            headers=self.headers,
        )


async def serve_http(
    runner: web.BaseRunner,
    listener: socket.socket,
    wrap: Callable[[Handler], Handler] | None = None,
    tls: ssl.SSLContext | None = None,
) -> None:
    """Until cancelled. `wrap` may put a handler of its own before the runner's."""
    log.server_logger.addFilter(_without_the_request)
    log.ws_logger.disabled = True  # all that it says is which subprotocols a client offered
    await runner.setup()
    if wrap and (server := runner.server):
        server.request_handler = wrap(server.request_handler)
    try:
        await web.SockSite(runner, listener, backlog=4096, ssl_context=tls).start()
        await asyncio.Future()
    finally:
        await runner.cleanup()


def _without_the_request(record: logging.LogRecord) -> bool:
    """aiohttp's errors quote the bytes that caused them, which may be a key. Their kind and place remain."""
    if record.exc_info and (error := record.exc_info[1]):
        if isinstance(error, HttpProcessingError | web.RequestPayloadError):
            record.levelno = min(record.levelno, logging.WARNING)
            record.levelname, place = logging.getLevelName(record.levelno), ""
        else:
            place = "\n" + "".join(traceback.format_tb(error.__traceback__))
        record.msg, record.args = "%s: %s%s", (record.getMessage(), type(error).__name__, place)
        record.exc_info = record.exc_text = None
    return True
