"""What requests for the past have in common: their index, days, pages and format."""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import orjson
from aiohttp import web

from indexbeat.book.formats.writing import csv_text
from indexbeat.model.family import Family, Index
from indexbeat.model.times import parse_time
from indexbeat.runtime.access import Grant
from indexbeat.runtime.http import Problem
from indexbeat_publishers.web.routing import Site, query_date
from indexbeat_publishers.web.turns import history_turns

FORMAT_QUERY = {"format": "`json` or `csv`. Default: by the Accept header, else JSON."}


async def published_index(request: web.Request, site: Site, grant: Grant) -> tuple[Family, Index]:
    """An index that has left the book is still known by its id."""
    code, definitions = request.match_info["index"], site.service.catalogue.definitions
    if not definitions.find(code) and grant.covers(code) and code.isprintable():
        async with site.part(history_turns):
            family = await asyncio.to_thread(site.service.ledger.last_definition, code)
        for index in family.indices if family else ():
            if family and index.id == code:
                return family, index
    return definitions.indices[site.index(code, grant)]


def page_encoder(
    request: web.Request, name: str, columns: Sequence[str]
) -> Callable[[Iterable[Mapping[str, Any]], str | None], web.Response]:
    accepted = request.headers.get("Accept", "")
    prefers_csv = "text/csv" in accepted.partition("application/json")[0]
    as_csv = query_choice(request, "format", ("csv", "json") if prefers_csv else ("json", "csv")) == "csv"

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


def query_choice(request: web.Request, name: str, choices: Sequence[str]) -> str:
    """The first is the default."""
    if (given := request.query.get(name) or choices[0]) not in choices:
        raise Problem(400, f"`{name}` must be {' or '.join(sorted(choices))}")
    return given


def query_days(request: web.Request) -> tuple[date, date]:
    first, last = query_date(request, "from") or date.min, query_date(request, "to") or date.max
    if first > last:
        raise Problem(400, "`from` is after `to`")
    return first, last


def query_limit(request: web.Request, most: int) -> int:
    text = request.query.get("limit") or str(most)
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= most):
        raise Problem(400, f"`limit` must be a number from 1 to {most}")
    return int(text)


def query_after(request: web.Request) -> int:
    try:
        return parse_time(request.query["after"]) if request.query.get("after") else 0
    except ValueError as error:
        raise Problem(400, f"`after`: {error}") from None
