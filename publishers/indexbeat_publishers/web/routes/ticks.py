"""Prices pushed over HTTP."""

from functools import partial

from aiohttp import web

from indexbeat.intraday.intake.intake import HTTP_FEED
from indexbeat.intraday.intake.pushed import KINDS, parse_tick, push
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat_publishers.web import bodies
from indexbeat_publishers.web.feed_scope import feed_scope, record_unlicensed
from indexbeat_publishers.web.routing import Route, Site, json_response
from indexbeat_publishers.web.schemas import TEXT, TIME, listing

_REVISIONS = ("correction", "cancel")
_MOST_REVISIONS = 500  # each is judged on its own, while levels wait


async def _post(request: web.Request, site: Site, grant: Grant) -> web.Response:
    items = await bodies.read_list(request, '{"symbol":"KO","price":61.2}')
    if sum(isinstance(item, dict) and item.get("kind") in _REVISIONS for item in items) > _MOST_REVISIONS:
        raise Problem(413, f"more than {_MOST_REVISIONS} corrections and cancels: send them in parts")
    intake = await bodies.ready_intake(site)
    scope = await feed_scope(site, grant)
    parse = partial(parse_tick, default_ns=site.service.clock.now_ns())
    accepted, refusals = push(intake, HTTP_FEED, items, parse, bodies.MOST_REFUSALS_LISTED, licensed=scope)
    record_unlicensed(request, site, grant, refusals)
    status = await bodies.status_after(intake.flush())
    return json_response(bodies.outcome(items, "symbol", accepted, refusals), status)


_TICK = {
    "type": "object",
    "required": ["symbol", "price"],
    "properties": {"symbol": TEXT, "price": bodies.PRICE, "time": TIME, "kind": {"enum": list(KINDS)}},
}
ROUTES = [
    Route(
        "POST",
        "/v1/ticks",
        _post,
        Role.FEED,
        "Take prices; the good ones of a batch count",
        body=listing(_TICK),
        returns=bodies.OUTCOME,
        keeps_to_feed_scope=True,
    )
]
