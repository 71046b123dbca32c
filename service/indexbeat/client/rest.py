"""Requests to a service's REST routes."""

import asyncio
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import aiohttp
import orjson

from indexbeat.client.answers import MISREADINGS, Json, Value
from indexbeat.client.arguments import sendable
from indexbeat.client.endpoint import MOST_ANSWER_BYTES, ServiceEndpoint
from indexbeat.client.errors import ServiceRefused, ServiceUnreachable
from indexbeat.errors import IndexbeatError

MOST_PAGES = 10_000
CLOSED = "this client is closed"
_MOST_CONNECTIONS = 16
_LEAST_WAIT_S = 0.1
_JSON = "application/json"
Query = Mapping[str, str | int | None]


class RestSession:
    """Whatever it cannot get raises `IndexbeatError`."""

    def __init__(self, endpoint: ServiceEndpoint) -> None:
        self._endpoint, self.is_closed = endpoint, False
        self._opened: tuple[aiohttp.ClientSession, asyncio.AbstractEventLoop] | None = None

    async def get(self, path: str, query: Query, read: Callable[[Json], Value]) -> Value:
        """Waits out a limit on the key's requests, for as long as the timeout."""
        given = {name: sendable(str(value)) for name, value in query.items() if value is not None}
        patience_s = self._endpoint.timeout_s
        while True:
            try:
                return await self._ask("GET", path, lambda sent, _: read(sent), params=given)
            except ServiceRefused as refusal:
                wait_s = max(_LEAST_WAIT_S, 1 if refusal.retry_after is None else refusal.retry_after)
                patience_s -= wait_s
                if refusal.status != HTTPStatus.TOO_MANY_REQUESTS or patience_s < 0:
                    raise
            await asyncio.sleep(wait_s)

    async def pages(self, path: str, query: Query, read: Callable[[Json], list[Value]]) -> list[Value]:
        """Only the query of a `next` link is used, so neither a prefix nor another host can mislead us."""
        rows: list[Value] = []
        for _ in range(MOST_PAGES):
            page, following = await self.get(path, query, lambda sent: (read(sent), _next_query(sent)))
            rows += page
            if following is None:
                return rows
            if following == query:
                break
            query = following
        raise ServiceUnreachable(f"the pages of {self._endpoint.url}{path} do not end within {MOST_PAGES:,}")

    async def post(self, path: str, body: Any, read: Callable[[Json, bool], Value]) -> Value:
        """Never repeated. `read` is also told whether the order has yet to take effect."""
        data = orjson.dumps(body)
        return await self._ask("POST", path, read, data=aiohttp.BytesPayload(data, content_type=_JSON))

    async def close(self) -> None:
        self.is_closed = True
        if self._opened:
            await self._opened[0].close()

    async def _ask(self, method: str, path: str, read: Callable[[Json, bool], Value], **more: Any) -> Value:
        endpoint, http = self._endpoint, self._http()
        try:
            async with http.request(
                method, endpoint.url + path, allow_redirects=False, proxy=endpoint.proxy, **more
            ) as response:
                body = bytearray()
                async for chunk in response.content.iter_any():
                    body += chunk
                    if len(body) > MOST_ANSWER_BYTES:
                        raise ValueError(f"its answer is larger than {MOST_ANSWER_BYTES:,} bytes")
        except (aiohttp.ClientError, OSError, ValueError) as error:
            failure = endpoint.unreachable(error)
            if method == "POST" and not isinstance(error, aiohttp.ClientConnectorError):
                failure = ServiceUnreachable(f"{failure}; the order may have been carried out all the same")
            raise failure from None
        if response.status >= HTTPStatus.MULTIPLE_CHOICES:
            raise endpoint.refusal(response.status, response.headers, bytes(body))
        try:
            return read(orjson.loads(body), response.status == HTTPStatus.ACCEPTED)
        except MISREADINGS as error:
            raise endpoint.misread(error) from None

    def _http(self) -> aiohttp.ClientSession:
        endpoint, loop = self._endpoint, asyncio.get_running_loop()
        if self.is_closed:
            raise IndexbeatError(CLOSED)
        if self._opened is None:
            login = {"Authorization": f"Bearer {endpoint.key}"} if endpoint.key else endpoint.login
            http = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(ssl=endpoint.tls or True, limit=_MOST_CONNECTIONS),
                headers={"Accept": _JSON, **login},
                timeout=aiohttp.ClientTimeout(total=endpoint.timeout_s),
            )
            self._opened = http, loop
        if self._opened[1] is not loop:
            raise IndexbeatError("an AsyncClient belongs to one event loop: make another, or use Client")
        return self._opened[0]


def _next_query(page: Json) -> Query | None:
    return dict(parse_qsl(urlsplit(page["next"]).query)) if page.get("next") else None
