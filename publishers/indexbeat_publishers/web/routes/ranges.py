"""The day's open, high, low, previous close and change, from memory."""

import asyncio
from collections.abc import AsyncIterator, Iterable

import orjson
from aiohttp import web

from indexbeat.model.ranges import DayRange
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.runtime.slices import in_slices
from indexbeat_publishers.web.routing import Route, Site, json_response, list_response, query_indices
from indexbeat_publishers.web.schemas import (
    DATE,
    LEVEL,
    NUMBER,
    TEXT,
    TIME,
    Schema,
    listing,
    nullable,
    record,
)

_PATIENCE_S = 5
PARTIAL: Schema = {"type": "boolean", "description": "Levels of the day were lost before they were counted."}


async def until_read_back(site: Site) -> None:
    try:
        async with asyncio.timeout(_PATIENCE_S):
            await site.dispatcher.ranges.settled.wait()
    except TimeoutError:
        raise Problem(503, "the day's ranges are being read back", {"Retry-After": "5"}) from None


async def day_ranges(site: Site, indices: Iterable[str]) -> AsyncIterator[DayRange]:
    """Of those that have a level."""
    await until_read_back(site)
    async for index in in_slices(indices):
        if found := site.dispatcher.ranges.get(index):
            yield found


def named_or_licensed(request: web.Request, site: Site, grant: Grant) -> list[str]:
    named = query_indices(request, site, grant)
    return named or list(filter(grant.covers, site.service.catalogue.definitions.indices))


async def _one(request: web.Request, site: Site, grant: Grant) -> web.Response:
    index = site.index(request.match_info["index"], grant)
    await until_read_back(site)
    if (found := site.dispatcher.ranges.get(index)) is None:
        raise Problem(503, f"{index} has no level yet", {"Retry-After": "15"})
    return json_response(found.as_json())


async def _many(request: web.Request, site: Site, grant: Grant) -> web.Response:
    indices = named_or_licensed(request, site, grant)
    return await list_response(
        "ranges", (orjson.dumps(one.as_json()) async for one in day_ranges(site, indices))
    )


_ALWAYS = record(
    index=TEXT,
    date=DATE,
    time=TIME,
    status=LEVEL["properties"]["status"],
    previous_date=nullable(DATE),
    **dict.fromkeys(
        ("level", "open", "high", "low", "previous_close", "change", "change_percent"), nullable(NUMBER)
    ),
)
_RANGE = {**_ALWAYS, "properties": {**_ALWAYS["properties"], "partial": PARTIAL}}
ROUTES = [
    Route(
        "GET",
        "/v1/levels/{index}/range",
        _one,
        Role.READ,
        "An index's last level, with its day's open, high, low, previous close and change",
        returns=_RANGE,
    ),
    Route(
        "GET",
        "/v1/ranges",
        _many,
        Role.READ,
        "Day ranges",
        {"index": "Identifiers, with commas between. Default: all."},
        returns=record(ranges=listing(_RANGE)),
    ),
]
