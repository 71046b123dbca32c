"""Last levels, from memory."""

import asyncio
from collections.abc import AsyncIterator
from datetime import date

from aiohttp import web

from indexbeat.model.levels import Level
from indexbeat.model.times import SECOND
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.runtime.slices import in_slices
from indexbeat.store.ledger.database import in_chunks
from indexbeat.store.ledger.issues import closes_on
from indexbeat_publishers.encoding import level_text
from indexbeat_publishers.web.routing import Route, Site, chosen_day, list_response, query_indices
from indexbeat_publishers.web.schemas import LEVEL, LEVELS
from indexbeat_publishers.web.turns import history_turns


async def _one(request: web.Request, site: Site, grant: Grant) -> web.Response:
    index, day = site.index(request.match_info["index"], grant), chosen_day(request, "date")
    if not day or _is_last_of(site, index, day):
        return last_level(site, index)
    if (close := (await _closes(site, [index], day)).get(index)) is None:
        raise Problem(404, f"{index} has no close on {day}; its /intraday has any levels of that day")
    return web.Response(body=level_text(close).encode(), content_type="application/json")


def _is_last_of(site: Site, index: str, day: date) -> bool:
    last = site.dispatcher.last.get(index)
    return last is not None and last.day == day


async def _closes(site: Site, indices: list[str], day: date) -> dict[str, Level]:
    closes: dict[str, Level] = {}
    async with site.part(history_turns):
        for chunk in in_chunks(indices):
            closes |= await asyncio.to_thread(closes_on, site.service.ledger, chunk, day)
    return closes


def last_level(site: Site, index: str) -> web.Response:
    if (found := site.last_texts.get(index)) is None:
        raise Problem(503, f"{index} has no level yet", {"Retry-After": "15"})
    age_s = max(0, (site.service.clock.now_ns() - found[1]) // SECOND)
    return web.Response(
        body=found[0].encode(),
        headers={"Content-Type": "application/json", "Age": str(age_s), "Cache-Control": "no-cache"},
    )


async def _many(request: web.Request, site: Site, grant: Grant) -> web.Response:
    indices = query_indices(request, site, grant) or list(
        filter(grant.covers, site.service.catalogue.definitions.indices)
    )
    day = chosen_day(request, "date")
    closes = await _closes(site, indices, day) if day else {}

    async def levels() -> AsyncIterator[bytes]:
        async for index in in_slices(indices):
            if (not day or _is_last_of(site, index, day)) and (found := site.last_texts.get(index)):
                yield found[0].encode()
            elif index in closes:
                yield level_text(closes[index]).encode()

    return await list_response("levels", levels())


_DATE = {"date": "An index day: its close, or its last level while it is the latest. Default: the latest."}
ROUTES = [
    Route(
        "GET",
        "/v1/levels/{index}",
        _one,
        Role.READ,
        "An index's last level; out of hours, its last close",
        _DATE,
        returns=LEVEL,
    ),
    Route(
        "GET",
        "/v1/levels",
        _many,
        Role.READ,
        "Last levels",
        {"index": "Identifiers, with commas between. Default: all.", **_DATE},
        returns=LEVELS,
    ),
]
