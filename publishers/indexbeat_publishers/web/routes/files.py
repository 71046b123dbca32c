"""The daily files, made from the ledger as they are downloaded."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import aclosing
from datetime import date
from functools import partial

from aiohttp import web

from indexbeat.methodology.kinds import TERMS_LAYOUTS
from indexbeat.runtime.access import AuditKind, Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat_publishers.files.contents import Contents, Pace, Parts
from indexbeat_publishers.files.layout import header
from indexbeat_publishers.web.gate.compression import Packer
from indexbeat_publishers.web.routing import Route, Site, query_indices, record_request
from indexbeat_publishers.web.turns import Turns

_DOWNLOADS_AT_ONCE = 8
_WAIT_S = 10
_log = logging.getLogger(__name__)
_Source = Callable[[Contents, list[str], date | None], Parts]


def _turns(_: Site) -> Turns:
    return Turns(_DOWNLOADS_AT_ONCE, patience_s=_WAIT_S)


async def _download(
    kind: str, source: _Source, request: web.Request, site: Site, grant: Grant
) -> web.StreamResponse:
    day, definitions = _day(request), site.service.catalogue.definitions
    indices = frozenset(query_indices(request, site, grant)) or grant.indices
    contents = Contents(site.service, lambda index: indices is None or index in indices)
    names = sorted(definitions.indices) if kind == "levels" else definitions.families_of(indices)
    async with site.part(_turns), aclosing(source(contents, names, day)) as parts:
        return await _stream(kind, parts, request, site, grant)


async def _stream(
    kind: str, parts: Parts, request: web.Request, site: Site, grant: Grant
) -> web.StreamResponse:
    name, pace = "-".join(filter(None, (kind, request.match_info.get("date")))), Pace()
    headers = {
        "Content-Type": "text/csv; charset=utf-8",
        "Content-Disposition": f'attachment; filename="{name}.csv"',
    }
    response = web.StreamResponse(headers=headers)
    packer, size, outcome = Packer(request, response), 0, "cut off:"

    async def send(data: bytes) -> None:
        nonlocal size
        await asyncio.wait_for(response.write(data), site.options.read_timeout)
        size += len(data)

    try:
        async for part in parts:
            if not (text := await pace.text(part)):
                continue
            if not site.context.keys.still_holds(grant):
                raise Problem(401, "this key is no longer valid", {"WWW-Authenticate": "Bearer"})
            if request.method == "HEAD":
                return response
            if not response.prepared:
                await response.prepare(request)
                text = header(kind) + text
            await send(await packer.packed(text))
        if response.prepared:
            await send(packer.ending())
            outcome = ""
    except Exception as error:
        if not response.prepared:
            raise
        # A file that stops short must not look whole.
        _log.warning("a download of %s was cut off: %r", name, error)
        if request.transport:
            request.transport.abort()
    finally:
        if response.prepared:
            record_request(request, site, grant, AuditKind.DOWNLOAD, size, outcome)
    if response.prepared:
        return response
    if "date" in request.match_info:
        raise Problem(404, f"none of these indices has {kind} rows for {request.match_info['date']}")
    return web.Response(body=header(kind), headers=headers)


def _day(request: web.Request) -> date | None:
    if (text := request.match_info.get("date", "latest")) == "latest":
        return None
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise Problem(400, "the date must be `latest`, or such as 2026-03-16") from None


_FILES: list[tuple[str, str, _Source, str]] = [
    ("{date}", "levels", Contents.levels, "A day's closing levels"),
    ("{date}", "closing", Contents.closing, "The compositions at a day's close, with the prices used"),
    ("{date}", "opening", Contents.opening, "The shares and divisors in force from a day's open"),
    *(("{date}", one.name, partial(Contents.terms, layout=one), one.summary) for one in TERMS_LAYOUTS),
    ("upcoming", "pro-forma", lambda contents, names, _: contents.pro_forma(names), "The next rebalances"),
    ("upcoming", "actions", lambda contents, names, _: contents.actions(names), "Coming corporate actions"),
    (
        "upcoming",
        "family-actions",
        lambda contents, names, _: contents.family_actions(names),
        "Coming actions that hold in one family alone",
    ),
]
ROUTES = [
    Route(
        "GET",
        f"/v1/files/{folder}/{kind}.csv",
        partial(_download, kind, source),
        Role.READ,
        summary,
        {"index": "Identifiers, with commas between. Default: all that the key is licensed for."},
        media=("text/csv",),
    )
    for folder, kind, source, summary in _FILES
]
