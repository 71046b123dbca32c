"""What a route is, and what its handler is given."""

import asyncio
import io
import logging
from collections.abc import AsyncIterable, Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeVar, cast

import orjson
from aiohttp import web

from indexbeat.intraday.adapters import PublisherContext
from indexbeat.runtime.access import AuditKind, Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.runtime.slices import sliced
from indexbeat_publishers.encoding import LastTexts
from indexbeat_publishers.web.large_json import parsing
from indexbeat_publishers.web.options import PATH_PREFIX, WebOptions

BODY_TIMEOUT_S = 60
_RECORDED = ("date", "from", "to", "index")
Part = TypeVar("Part")
_log = logging.getLogger(__name__)


class Site:
    """One running web publisher."""

    def __init__(self, context: PublisherContext) -> None:
        self.context, self.service, self.dispatcher = context, context.service, context.dispatcher
        self.options = context.parsed(WebOptions)
        self.last_texts = LastTexts(self.dispatcher)
        self.on_shutdown: list[Callable[[], object]] = []
        self._parts: dict[object, object] = {}

    def part(self, make: Callable[["Site"], Part]) -> Part:
        """The one object that `make` gives for this site: a route's own state."""
        if make not in self._parts:
            self._parts[make] = make(self)
        return cast(Part, self._parts[make])

    def every(self, period_s: float, job: Callable[[], None]) -> None:
        """In real time, until the site shuts down."""

        async def repeat() -> None:
            while True:
                await asyncio.sleep(period_s)
                try:
                    job()
                except Exception:  # heartbeats and memory bounds must outlive one failure
                    _log.exception("a periodic job failed")

        self.on_shutdown.append(asyncio.create_task(repeat()).cancel)

    async def until_started(self) -> None:
        await self.dispatcher.started.wait()
        await self.service.catalogue.loaded.wait()

    def index(self, code: str, grant: Grant) -> str:
        """The id of a licensed index, from any of its identifiers. A refusal repeats only what was sent."""
        catalogue = self.service.catalogue
        if (index := catalogue.definitions.find(code)) is None:
            self.need_catalogue()
            raise Problem(404, f"there is no index {code[:80]!r}")
        if not grant.covers(index):
            raise Problem(403, f"this key is not licensed for {code}")
        return index

    def need_catalogue(self) -> None:
        if not self.service.catalogue.loaded.is_set():
            raise Problem(503, "the service is starting", {"Retry-After": "1"})


@dataclass(frozen=True, slots=True)
class Route:
    """A module in `routes/` lists its own in `ROUTES`. With no `role` it is open, and gets an empty grant.

    `query` describes each parameter; `body` and `returns` are JSON Schemas. They make /openapi.json.
    `media` lists what it can answer with besides JSON. A websocket checks its key itself.
    A feed route takes a key that is licensed for some indices only if it `keeps_to_feed_scope`.
    `gate/rules.py` has what else holds for every route.
    """

    method: str
    path: str
    handler: Callable[[web.Request, Site, Grant], Awaitable[web.StreamResponse]]
    role: Role | None
    summary: str
    query: Mapping[str, str] = field(default_factory=dict)
    body: Mapping[str, Any] | None = None
    returns: Mapping[str, Any] | None = None
    media: tuple[str, ...] = ()
    is_websocket: bool = False
    keeps_to_feed_scope: bool = False


def json_response(body: Any, status: int = 200) -> web.Response:
    return web.Response(body=orjson.dumps(body), status=status, content_type="application/json")


async def list_response(name: str, encoded: AsyncIterable[bytes]) -> web.Response:
    """An object with one long list. Its text grows as the items come, since joining megabytes takes long."""
    text, separator = io.BytesIO(), b""
    text.write(b'{"%b":[' % name.encode())
    async for item in encoded:
        text.writelines((separator, item))
        separator = b","
    text.write(b"]}")
    return web.Response(body=text.getvalue(), content_type="application/json")


async def read_json(request: web.Request) -> Any:
    """Numbers with a point come as `Decimal`, so that no digit is lost. See `large_json`."""
    return await parsed_json(await read_body(request))


async def read_body(request: web.Request) -> bytes:
    limit = request.client_max_size
    try:
        if (request.content_length or 0) > limit:
            raise web.HTTPRequestEntityTooLarge(limit, request.content_length or 0)
        async with asyncio.timeout(BODY_TIMEOUT_S):
            return await request.read()
    except TimeoutError:
        raise Problem(408, f"the body did not arrive within {BODY_TIMEOUT_S} s") from None
    except web.HTTPRequestEntityTooLarge:
        raise Problem(413, f"the body is larger than the limit of {limit} bytes: send it in parts") from None
    except ConnectionError:
        raise Problem(400, "the connection broke before the body had arrived") from None
    except (ValueError, web.RequestPayloadError):
        raise Problem(400, "the body is not JSON: it is not as its Content-Encoding or chunks say") from None


async def parsed_json(body: bytes) -> Any:
    try:
        return await sliced(parsing(body))
    except ArithmeticError:
        raise Problem(400, "the body has a number whose exponent is too large to read") from None
    except (ValueError, RecursionError) as error:
        raise Problem(400, f"the body is not JSON: {error}") from None


def record_request(
    request: web.BaseRequest, site: Site, grant: Grant, kind: AuditKind, size: int, outcome: str = ""
) -> None:
    """In the audit trail, with the parameters that say what was had."""
    query = request.query if request.query_string else None
    asked = [f"{name}={value}" for name in _RECORDED for value in query.getall(name, ())] if query else ()
    detail = " ".join(filter(None, (outcome, request.method, request.path, *asked)))
    site.context.keys.trail.record(kind, grant, "http", request.remote, detail, size)


def next_page(request: web.Request, site: Site, **query: str) -> str:
    """This request's path as its client knows it, before a proxy took a prefix off, with a new query."""
    prefix = site.options.path_prefix or request.headers.get("X-Forwarded-Prefix", "").rstrip("/")
    return (prefix if PATH_PREFIX.fullmatch(prefix) else "") + str(request.rel_url.update_query(query))


def query_date(request: web.Request, name: str) -> date | None:
    try:
        return date.fromisoformat(request.query[name]) if request.query.get(name) else None
    except ValueError:
        raise Problem(400, f"`{name}` must be a date such as 2026-03-16") from None


def chosen_day(request: web.Request, name: str) -> date | None:
    """Where no date means the latest. An empty one is a script's unset variable, which meant another day."""
    if request.query.get(name) == "":
        raise Problem(400, f"`{name}` is empty: give a date such as 2026-03-16, or leave it out")
    return query_date(request, name)


def query_indices(request: web.Request, site: Site, grant: Grant) -> list[str]:
    """The ids of those that `?index=A,B` names, each licensed, and each once."""
    site.need_catalogue()
    codes = (code.strip() for value in request.query.getall("index", []) for code in value.split(","))
    return list(dict.fromkeys(site.index(code, grant) for code in codes if code))
