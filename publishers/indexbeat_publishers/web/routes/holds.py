"""Operators release held prices and levels, and override prices. Each order is recorded before it acts."""

import asyncio
from datetime import date
from decimal import Decimal
from typing import Any

from aiohttp import web

from indexbeat.book.problems import did_you_mean
from indexbeat.intraday.guard.holds import Hold, price_of
from indexbeat.intraday.guard.rows import RawTicks, Row, unpacked
from indexbeat.intraday.guard.symbols import UNKNOWN
from indexbeat.intraday.intake import Intake
from indexbeat.methodology.plausibility import Cause
from indexbeat.model.fx import is_pair
from indexbeat.model.levels import Status
from indexbeat.model.ticks import Tick, TickKind, Ticks
from indexbeat.model.times import MILLISECOND, ONE_DAY, midnight, time_text, utc_day
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.store.ledger.records import Event
from indexbeat_publishers.web import bodies
from indexbeat_publishers.web.routing import Route, Site, json_response
from indexbeat_publishers.web.schemas import DATE, NUMBER, TEXT, TIME, listing, record


async def _price_order(request: web.Request, site: Site, grant: Grant) -> tuple[Intake, str]:
    if grant.indices is not None:
        raise Problem(403, "a price counts for every index, so this needs a key that is licensed for all")
    intake, symbol = await bodies.ready_intake(site), request.match_info["symbol"]
    if intake.guard.symbols.slot(symbol) == UNKNOWN:
        hint = did_you_mean(symbol, site.service.catalogue.instruments)
        raise Problem(404, f"there is no instrument or currency pair {symbol[:80]!r}{hint}")
    await intake.sync()
    return intake, symbol


async def _record(site: Site, event: Event, grant: Grant, reason: str) -> dict[str, Any]:
    now_ns = site.service.clock.now_ns()
    await asyncio.to_thread(site.service.ledger.record, now_ns, event, grant.name, reason)
    return {**event.detail, "time": time_text(now_ns), "reason": reason}


def _price(body: dict[str, Any]) -> Decimal:
    if (price := bodies.usable_price(body.get("price"))) is None:
        raise Problem(400, f"`price` {bodies.PRICE_RULE}")
    return price


def _detail(symbol: str, row: Row) -> dict[str, Any]:
    day, kind = date.fromordinal(row.day).isoformat(), TickKind(row.kind).name.lower()
    return {"symbol": symbol, "price": price_of(row), "kind": kind, "date": day}


async def _release_price(request: web.Request, site: Site, grant: Grant) -> web.Response:
    body, reason = await bodies.read_order(request, ("price",))
    expected = None if body.get("price") is None else _price(body)
    intake, symbol = await _price_order(request, site, grant)
    if (hold := await intake.holds.find(symbol)) is None:
        raise Problem(409, f"no price of {symbol} is held")
    row = hold.latest
    if expected and not intake.guard.references.is_near(row, float(expected)):
        raise Problem(409, f"the held price of {symbol} is now {price_of(row)}, not about {expected}")
    event = Event("price_released", symbol, {**_detail(symbol, row), "cause": hold.cause})
    answer = await _record(site, event, grant, reason)
    return json_response(answer, await bodies.status_after(intake.impose(row)))


async def _override(request: web.Request, site: Site, grant: Grant) -> web.Response:
    body, reason = await bodies.read_order(request, ("price", "pin"))
    price, is_pinned = _price(body), body.get("pin", False)
    if not isinstance(is_pinned, bool):
        raise Problem(400, "`pin` must be true or false")
    intake, symbol = await _price_order(request, site, grant)
    now_ns = site.service.clock.now_ns()
    row = _overriding_tick(intake, symbol, price, now_ns)
    reference = intake.guard.references.of(row)
    detail = {**_detail(symbol, row), "replaces": f"{reference:.10g}", "pin": is_pinned}
    answer = await _record(site, Event("price_overridden", symbol, detail), grant, reason)
    pin = Hold(Cause.PINNED, reference, now_ns, row, row) if is_pinned else None
    return json_response(answer, await bodies.status_after(intake.impose(row, pin)))


def _overriding_tick(intake: Intake, symbol: str, price: Decimal, now_ns: int) -> Row:
    """In its session it replaces the latest trade. For the rest of that day it is the official close."""
    for kind in (TickKind.TRADE,) if is_pair(symbol) else (TickKind.CORRECTION, TickKind.CLOSE):
        rows, _ = intake.guard.screen.screen(RawTicks([symbol], [price], [now_ns], kind), now_ns)
        for row in unpacked(rows):
            if kind is not TickKind.CLOSE or now_ns < midnight(date.fromordinal(row.day) + ONE_DAY):
                return row
    raise Problem(409, f"the market of {symbol} has not opened today: correct its last close in the book")


async def _release_level(request: web.Request, site: Site, grant: Grant) -> web.Response:
    name = site.index(request.match_info["index"], grant)
    _, reason = await bodies.read_order(request)
    if (level := site.dispatcher.last.get(name)) is None or level.status is not Status.HELD:
        raise Problem(409, f"the level of {name} is not held")
    # An index is held with its underlying, so they are freed together.
    family, index = site.service.catalogue.definitions.indices[name]
    base = index.basket_id
    if not grant.covers(base):
        raise Problem(403, f"{name} is held with its underlying, which this key is not licensed for")
    names = [base, *(one.id for one in family.indices if one.underlying == base)]
    store = site.service.store
    await store.ticks.state()  # with Redis away, nothing goes on the record
    event = Event("level_released", name, {"indices": names, "level": level.level})
    answer = await _record(site, event, grant, reason)
    time_ns = site.service.clock.now_ns() + 1
    while True:
        ticks = Ticks.of(Tick(one, TickKind.RELEASE, utc_day(time_ns), time_ns) for one in names)
        counts_from_ns = (await store.ticks.add(ticks, time_ns)).ms * MILLISECOND
        if counts_from_ns - time_ns < MILLISECOND:
            return json_response({**answer, "indices": list(filter(grant.covers, names))})
        time_ns = counts_from_ns  # a level was calculated meanwhile, and a release must be later than it


_RELEASE = bodies.order_schema(price=bodies.PRICE)
_OVERRIDE = bodies.order_schema({"price": bodies.PRICE}, pin={"type": "boolean"})
_PRICE_ANSWER = record(symbol=TEXT, price=NUMBER, kind=TEXT, date=DATE, time=TIME, reason=TEXT)
ROUTES = [
    Route("POST", path, handler, Role.OPERATE, summary, body=body, returns=returns)
    for path, handler, summary, body, returns in (
        ("/v1/prices/{symbol:.+}/release", _release_price, "Let a held price count", _RELEASE, _PRICE_ANSWER),
        ("/v1/prices/{symbol:.+}/override", _override, "Set a price by hand", _OVERRIDE, _PRICE_ANSWER),
        (
            "/v1/indices/{index}/release",
            _release_level,
            "Publish a held index's next level, whatever its move",
            bodies.order_schema(),
            record(indices=listing(TEXT), level=NUMBER, time=TIME, reason=TEXT),
        ),
    )
]
