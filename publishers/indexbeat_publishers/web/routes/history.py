"""Past levels, and the journal of a basket's changes."""

import asyncio
from typing import Any

from aiohttp import web

from indexbeat.audit.replay.recorded import RecordedStreams
from indexbeat.model.times import time_text, utc_day
from indexbeat.runtime.access import Grant, Role
from indexbeat.store.ledger.records import JournalLine
from indexbeat_publishers.web.past_requests import (
    FORMAT_QUERY,
    page_encoder,
    published_index,
    query_after,
    query_choice,
    query_days,
    query_limit,
)
from indexbeat_publishers.web.routing import Route, Site, next_page, query_date
from indexbeat_publishers.web.schemas import DATE, LEVELS, NUMBER, TEXT, listing, nullable, record
from indexbeat_publishers.web.turns import history_turns

MOST_LEVELS = 100_000
_INTRADAY = ("index", "date", "time", "seq", "level", "currency", "status", "fresh")
_CLOSES = ("index", "date", "time", "revision", "level", "currency", "status")
_JOURNAL = ("index", "date", "revision", "cause", "member", "before", "after", "detail")


async def _intraday(request: web.Request, site: Site, grant: Grant) -> web.Response:
    index, service = (await published_index(request, site, grant))[1].id, site.service
    encode, last = page_encoder(request, "levels", _INTRADAY), site.dispatcher.last.get(index)
    day = query_date(request, "date") or (last.day if last else utc_day(service.clock.now_ns()))
    limit, after_ns = query_limit(request, MOST_LEVELS), query_after(request)
    async with site.part(history_turns):
        found = await RecordedStreams(service.store, service.ledger).index_levels(
            index, day, limit + 1, after_ns
        )
        following = None
        if len(found) > limit:
            after = time_text(found[limit - 1][0].time_ns)
            following = next_page(request, site, date=day.isoformat(), after=after)
        return await asyncio.to_thread(encode, (level.as_json() for level, _ in found[:limit]), following)


async def _closes(request: web.Request, site: Site, grant: Grant) -> web.Response:
    index, encode = (
        (await published_index(request, site, grant))[1].id,
        page_encoder(request, "levels", _CLOSES),
    )
    every_revision = _wants_every_revision(request)
    async with site.part(history_turns):
        closes = await asyncio.to_thread(
            site.service.ledger.closes, index, *query_days(request), every_revision
        )
        return await asyncio.to_thread(encode, (close.as_json() for close in closes), None)


async def _journal(request: web.Request, site: Site, grant: Grant) -> web.Response:
    (family, definition), encode = (
        await published_index(request, site, grant),
        page_encoder(request, "journal", _JOURNAL),
    )
    ledger, every_revision = site.service.ledger, _wants_every_revision(request)
    async with site.part(history_turns):
        lines = await asyncio.to_thread(ledger.journal, definition.basket_id, *query_days(request))
        if not every_revision:
            in_force = await asyncio.to_thread(ledger.revisions_in_force, family.id)
            lines = [line for line in lines if (line.day, line.revision) in in_force]
        return await asyncio.to_thread(encode, map(_journal_json, lines), None)


def _wants_every_revision(request: web.Request) -> bool:
    return query_choice(request, "revisions", ("latest", "all")) == "all"


def _journal_json(line: JournalLine) -> dict[str, Any]:
    return {"index": line.change.index, "date": line.day, "revision": line.revision, **line.texts()}


_LINE = record(
    index=TEXT,
    date=DATE,
    revision={"type": "integer"},
    cause=TEXT,
    member=nullable(TEXT),
    before=nullable(NUMBER),
    after=NUMBER,
    detail=TEXT,
)
_RANGE = {
    "from": "The first day. Default: the start.",
    "to": "The last day. Default: the latest.",
    "revisions": "`all` adds those that have been replaced. Default: `latest`.",
}
ROUTES = [
    Route(
        "GET",
        "/v1/levels/{index}/intraday",
        _intraday,
        Role.READ,
        "An index's intraday levels of one day",
        {
            "date": "The index day. Default: that of its last level.",
            "after": "Only levels later than this time.",
            "limit": f"At most this many, up to {MOST_LEVELS}. `next` and the Link header lead to the rest.",
            **FORMAT_QUERY,
        },
        media=("text/csv",),
        returns={**LEVELS, "properties": {**LEVELS["properties"], "next": TEXT}},
    ),
    Route(
        "GET",
        "/v1/levels/{index}/closes",
        _closes,
        Role.READ,
        "An index's official closes",
        {**_RANGE, **FORMAT_QUERY},
        media=("text/csv",),
        returns=LEVELS,
    ),
    Route(
        "GET",
        "/v1/indices/{index}/journal",
        _journal,
        Role.READ,
        "Each change of an index's shares and divisor, with its cause",
        {**_RANGE, **FORMAT_QUERY},
        media=("text/csv",),
        returns=record(journal=listing(_LINE)),
    ),
]
