"""Prices pushed over HTTP."""

from functools import partial
from typing import Any

from aiohttp import web

from indexbeat.intraday.intake.intake import HTTP_FEED
from indexbeat.intraday.intake.pushed import KINDS, parse_tick, pushing
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.runtime.slices import Steps, sliced
from indexbeat_publishers.web import bodies
from indexbeat_publishers.web.feed_scope import feed_scope, record_unlicensed
from indexbeat_publishers.web.routing import Route, Site, json_response
from indexbeat_publishers.web.schemas import TEXT, TIME, listing

_REVISIONS = ("correction", "cancel")
_MOST_REVISIONS = 500  # each is judged on its own


async def _post(request: web.Request, site: Site, grant: Grant) -> web.Response:
    intake, most = await bodies.ready_intake(site), bodies.MOST_REFUSALS_LISTED
    scope = await feed_scope(site, grant)
    async with bodies.pushed_list(request, site, grant, '{"symbol":"KO","price":61.2}') as items:
        await sliced(_counting_revisions(items))
        parse = partial(parse_tick, default_ns=site.service.clock.now_ns())
        accepted, refusals = await sliced(pushing(intake, HTTP_FEED, items, parse, most, licensed=scope))
        outcome = bodies.outcome(items, "symbol", accepted, refusals)
    record_unlicensed(request, site, grant, refusals)
    return json_response(outcome, await bodies.status_after(intake.flush()))


def _counting_revisions(items: list[Any]) -> Steps[None]:
    count = 0
    for item in items:
        count += isinstance(item, dict) and item.get("kind") in _REVISIONS
        if count > _MOST_REVISIONS:
            raise Problem(413, f"more than {_MOST_REVISIONS} corrections and cancels: send them in parts")
        yield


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
