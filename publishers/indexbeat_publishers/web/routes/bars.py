"""Minute and daily bars, a page at a time."""

import asyncio

from aiohttp import web

from indexbeat.audit.bars import daily_bars, minute_bars
from indexbeat.audit.replay.recorded import RecordedStreams
from indexbeat.model.times import time_text, utc_day
from indexbeat.runtime.access import Grant, Role
from indexbeat_publishers.web.past_requests import (
    FORMAT_QUERY,
    page_encoder,
    published_index,
    query_after,
    query_days,
    query_limit,
)
from indexbeat_publishers.web.routes.ranges import PARTIAL, until_read_back
from indexbeat_publishers.web.routing import Route, Site, chosen_day, next_page
from indexbeat_publishers.web.schemas import DATE, NUMBER, TEXT, TIME, Schema, listing, nullable, record
from indexbeat_publishers.web.turns import history_turns

MOST_BARS = 1500
_COUNT: Schema = {"type": "integer", "minimum": 1}
_MINUTE = record(
    index=TEXT, date=DATE, time=TIME, open=NUMBER, high=NUMBER, low=NUMBER, close=NUMBER, count=_COUNT
)
_DAILY = record(
    index=TEXT,
    date=DATE,
    **dict.fromkeys(("open", "high", "low"), nullable(NUMBER)),
    close=NUMBER,
    revision=_COUNT,
    partial=PARTIAL,
)


async def _minutes(request: web.Request, site: Site, grant: Grant) -> web.Response:
    (family, index), service = await published_index(request, site, grant), site.service
    encode, last_day = page_encoder(request, "bars", _MINUTE["required"]), site.dispatcher.last.day(index.id)
    day = chosen_day(request, "date") or last_day or utc_day(service.clock.now_ns())
    page = (query_after(request), query_limit(request, MOST_BARS), family.on(day).interval_ns)
    async with site.part(history_turns):
        bars, end_ns = await minute_bars(RecordedStreams(service.store, service.ledger), index.id, day, *page)
    following = None
    if end_ns:
        following = next_page(request, site, date=day.isoformat(), after=time_text(end_ns))
    return encode(bars, following)


async def _daily(request: web.Request, site: Site, grant: Grant) -> web.Response:
    index, encode = (
        (await published_index(request, site, grant))[1].id,
        page_encoder(request, "bars", _DAILY["required"]),
    )
    page = (*query_days(request), query_limit(request, MOST_BARS))
    await until_read_back(site)
    async with site.part(history_turns):
        unsaved = site.dispatcher.ranges.held(index)
        bars, day = await asyncio.to_thread(daily_bars, site.service.ledger, index, *page, unsaved)
    return encode(bars, next_page(request, site, **{"from": day.isoformat()}) if day else None)


def _paged(bar: Schema) -> Schema:
    page = record(bars=listing(bar))
    return {**page, "properties": {**page["properties"], "next": TEXT}}


_PAGE = {
    "limit": f"At most this many, up to {MOST_BARS}. `next` and the Link header lead to the rest.",
    **FORMAT_QUERY,
}
ROUTES = [
    Route(
        "GET",
        "/v1/levels/{index}/bars/minute",
        _minutes,
        Role.READ,
        "The open, high, low and close of each minute of an index's day",
        {
            "date": "The index day. Default: that of its last level.",
            "after": "Only bars that start later than this time.",
            **_PAGE,
        },
        media=("text/csv",),
        returns=_paged(_MINUTE),
    ),
    Route(
        "GET",
        "/v1/levels/{index}/bars/daily",
        _daily,
        Role.READ,
        "The open, high, low and official close of each day that an index has closed",
        {"from": "The first day. Default: the start.", "to": "The last day. Default: the latest.", **_PAGE},
        media=("text/csv",),
        returns=_paged(_DAILY),
    ),
]
