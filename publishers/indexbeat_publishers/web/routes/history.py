"""Past levels, and the journal of a basket's changes."""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import orjson
from aiohttp import web

from indexbeat.audit.replay.recorded import RecordedStreams
from indexbeat.book.formats.writing import csv_text
from indexbeat.model.family import Family, Index
from indexbeat.model.times import parse_time, time_text, utc_day
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.store.ledger.records import JournalLine
from indexbeat_publishers.web.routing import Route, Site, next_page, query_date
from indexbeat_publishers.web.schemas import DATE, LEVELS, NUMBER, TEXT, listing, nullable, record
from indexbeat_publishers.web.turns import history_turns

MOST_LEVELS = 100_000
_INTRADAY = ("index", "date", "time", "seq", "level", "currency", "status", "fresh")
_CLOSES = ("index", "date", "time", "revision", "level", "currency", "status")
_JOURNAL = ("index", "date", "revision", "cause", "member", "before", "after", "detail")


async def _published(request: web.Request, site: Site, grant: Grant) -> tuple[Family, Index]:
    """An index that has left the book is still known by its id."""
    code, definitions = request.match_info["index"], site.service.catalogue.definitions
    if not definitions.find(code) and grant.covers(code) and code.isprintable():
        async with site.part(history_turns):
            family = await asyncio.to_thread(site.service.ledger.last_definition, code)
        for index in family.indices if family else ():
            if family and index.id == code:
                return family, index
    return definitions.indices[site.index(code, grant)]


async def _intraday(request: web.Request, site: Site, grant: Grant) -> web.Response:
    index, service = (await _published(request, site, grant))[1].id, site.service
    encode, last = _encoder(request, "levels", _INTRADAY), site.dispatcher.last.get(index)
    day = query_date(request, "date") or (last.day if last else utc_day(service.clock.now_ns()))
    limit, after_ns = _limit(request), _after(request)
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
    index, encode = (await _published(request, site, grant))[1].id, _encoder(request, "levels", _CLOSES)
    every_revision = _wants_every_revision(request)
    async with site.part(history_turns):
        closes = await asyncio.to_thread(site.service.ledger.closes, index, *_days(request), every_revision)
        return await asyncio.to_thread(encode, (close.as_json() for close in closes), None)


async def _journal(request: web.Request, site: Site, grant: Grant) -> web.Response:
    (family, definition), encode = (
        await _published(request, site, grant),
        _encoder(request, "journal", _JOURNAL),
    )
    ledger, every_revision = site.service.ledger, _wants_every_revision(request)
    async with site.part(history_turns):
        lines = await asyncio.to_thread(ledger.journal, definition.basket_id, *_days(request))
        if not every_revision:
            in_force = await asyncio.to_thread(ledger.revisions_in_force, family.id)
            lines = [line for line in lines if (line.day, line.revision) in in_force]
        return await asyncio.to_thread(encode, map(_journal_json, lines), None)


def _wants_every_revision(request: web.Request) -> bool:
    return _choice(request, "revisions", ("latest", "all")) == "all"


def _journal_json(line: JournalLine) -> dict[str, Any]:
    return {"index": line.change.index, "date": line.day, "revision": line.revision, **line.texts()}


def _encoder(
    request: web.Request, name: str, columns: Sequence[str]
) -> Callable[[Iterable[Mapping[str, Any]], str | None], web.Response]:
    accepted = request.headers.get("Accept", "")
    prefers_csv = "text/csv" in accepted.partition("application/json")[0]
    as_csv = _choice(request, "format", ("csv", "json") if prefers_csv else ("json", "csv")) == "csv"

    def encode(rows: Iterable[Mapping[str, Any]], following: str | None) -> web.Response:
        headers = {"Vary": "Accept"}
        if following:  # relative, so that it holds behind any proxy
            headers["Link"] = f'<{request.rel_url.raw_name}?{following.partition("?")[2]}>; rel="next"'
        if not as_csv:
            more = b',"next":%b' % orjson.dumps(following) if following else b""
            body = b'{"%b":[%b]%b}' % (name.encode(), b",".join([orjson.dumps(row) for row in rows]), more)
            return web.Response(body=body, content_type="application/json", headers=headers)
        text = csv_text(columns, ([row[column] for column in columns] for row in rows))
        return web.Response(text=text, content_type="text/csv", headers=headers)

    return encode


def _choice(request: web.Request, name: str, choices: Sequence[str]) -> str:
    """The first is the default."""
    if (given := request.query.get(name) or choices[0]) not in choices:
        raise Problem(400, f"`{name}` must be {' or '.join(sorted(choices))}")
    return given


def _days(request: web.Request) -> tuple[date, date]:
    first, last = query_date(request, "from") or date.min, query_date(request, "to") or date.max
    if first > last:
        raise Problem(400, "`from` is after `to`")
    return first, last


def _limit(request: web.Request, most: int = MOST_LEVELS) -> int:
    text = request.query.get("limit") or str(most)
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= most):
        raise Problem(400, f"`limit` must be a number from 1 to {most}")
    return int(text)


def _after(request: web.Request) -> int:
    try:
        return parse_time(request.query["after"]) if request.query.get("after") else 0
    except ValueError as error:
        raise Problem(400, f"`after`: {error}") from None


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
_FORMAT = {"format": "`json` or `csv`. Default: by the Accept header, else JSON."}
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
            **_FORMAT,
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
        {**_RANGE, **_FORMAT},
        media=("text/csv",),
        returns=LEVELS,
    ),
    Route(
        "GET",
        "/v1/indices/{index}/journal",
        _journal,
        Role.READ,
        "Each change of an index's shares and divisor, with its cause",
        {**_RANGE, **_FORMAT},
        media=("text/csv",),
        returns=record(journal=listing(_LINE)),
    ),
]
