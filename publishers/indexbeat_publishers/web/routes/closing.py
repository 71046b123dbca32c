"""How far each family's close has got, and the release of one that is held."""

import asyncio
from collections.abc import Mapping
from datetime import date
from typing import Any

from aiohttp import web

from indexbeat.eod.checks.doubt import Doubt
from indexbeat.eod.checks.evidence import acceptance
from indexbeat.model.family import Family
from indexbeat.model.levels import Status
from indexbeat.model.times import time_text
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.runtime.slices import in_slices
from indexbeat.text.wording import some
from indexbeat_publishers.web import bodies
from indexbeat_publishers.web.routing import Route, Site, json_response
from indexbeat_publishers.web.schemas import DATE, TEXT, TIME, Schema, listing, nullable, record

_MOST_FAMILIES = 500
_STATES = ("held", "blocked", "waiting", "open", "closed", "not started")  # the most urgent first


async def _waits(site: Site) -> Mapping[str, Any] | None:
    """By family. None if no closer is heard from."""
    alerts = site.service.alerts
    closers = [one["closer"] for one in (*(await alerts.reports() or ()), alerts.status) if "closer" in one]
    return {name: wait for one in closers for name, wait in one.get("waits", {}).items()} if closers else None


def _progress(site: Site, family: Family, wait: Mapping[str, Any] | None) -> dict[str, Any]:
    last = site.dispatcher.last
    closed = max((close.day for index in family.indices if (close := last.close(index.id))), default=None)
    levels = (last.get(index.id) for index in family.indices)
    day = next((one.day for one in levels if one and one.status is not Status.CLOSED), None)
    day = None if day and closed and day <= closed else day  # an index of the family has ended
    found: dict[str, Any] = {
        "family": family.id,
        "last_close": closed,
        "date": day,
        "reason": None,
        "doubts": [],
    }
    # A report can be a second older than the close that ended its wait.
    if wait and not (closed and wait["date"] <= str(closed)):
        state = {"close_held": "held", None: "waiting"}.get(wait["alert"], "blocked")
        return {**found, **{name: wait[name] for name in wait.keys() - {"alert"}}, "state": state}
    return {**found, "doubt_count": 0, "state": "open" if day else "closed" if closed else "not started"}


async def _closing(request: web.Request, site: Site, grant: Grant) -> web.Response:
    site.need_catalogue()
    waits, rows = await _waits(site), []
    async for family in in_slices(site.service.catalogue.definitions.families.values()):
        if any(grant.covers(index.id) for index in family.indices):
            row = _progress(site, family, (waits or {}).get(family.id))
            # Reasons name members and prices.
            rows.append({**row, "reason": None, "doubts": []} if grant.is_restricted else row)
    rows.sort(key=lambda row: (_STATES.index(row["state"]), row["family"]))
    return json_response({"closer": waits is not None, "count": len(rows), "families": rows[:_MOST_FAMILIES]})


async def _accept(request: web.Request, site: Site, grant: Grant) -> web.Response:
    if grant.is_restricted:
        raise Problem(403, "an input counts for every index, so this needs a key that is licensed for all")
    body, reason = await bodies.read_order(request, ("date", "prices"))
    day, prices, family = body.get("date"), body.get("prices"), request.match_info["family"]
    if not (isinstance(day, str) and isinstance(prices, dict) and prices):
        raise Problem(400, '`date` and `prices` are needed, such as "2026-03-16" and {"KO":"30.6"}')
    site.need_catalogue()
    if family not in site.service.catalogue.definitions.families:
        raise Problem(404, f"there is no family {family[:80]!r}")
    if (waits := await _waits(site)) is None:
        raise Problem(409, "no closer is running: use `indexbeat accept`")
    if not (wait := waits.get(family)) or wait["alert"] != "close_held" or wait["date"] != day:
        raise Problem(409, f"no doubt holds a close of {family} on {day[:40]!r}")
    doubts = [one for one in wait["doubts"] if str(prices.get(one["symbol"])) == one["price"]]
    if others := sorted(name[:80] for name in prices.keys() - {one["symbol"] for one in doubts}):
        raise Problem(409, f"not in doubt at that price now: {some(others)}")
    inputs = [
        Doubt(
            one["symbol"],
            date.fromisoformat(one["date"]),
            one["price"],
            one["cause"],
            0,
            is_stale=one["stale"],
        )
        for one in doubts
    ]
    now_ns, event = site.service.clock.now_ns(), acceptance(date.fromisoformat(day), inputs)
    await asyncio.to_thread(site.service.ledger.record, now_ns, event, grant.name, reason)
    symbols = [one.symbol for one in inputs]
    return json_response(
        {"family": family, "date": day, "symbols": symbols, "time": time_text(now_ns), "reason": reason}
    )


_COUNT: Schema = {"type": "integer"}
_DOUBT = record(
    symbol=TEXT, date=DATE, price=TEXT, cause=TEXT, stale={"type": "boolean"}, index=TEXT, points=TEXT
)
_FAMILY = record(
    family=TEXT,
    state={"enum": list(_STATES)},
    last_close=nullable(DATE),
    date=nullable({**DATE, "description": "The day that is not closed."}),
    reason=nullable(TEXT),
    doubts=listing(_DOUBT),
    doubt_count=_COUNT,
)
ROUTES = [
    Route(
        "GET",
        "/v1/closing",
        _closing,
        Role.READ,
        f"Each family's last close, and what its next waits for: the {_MOST_FAMILIES} most urgent",
        returns=record(closer={"type": "boolean"}, count=_COUNT, families=listing(_FAMILY)),
    ),
    Route(
        "POST",
        "/v1/families/{family:[^/]+}/accept",
        _accept,
        Role.OPERATE,
        "Vouch for the doubtful inputs that hold a close, at the prices given",
        body=bodies.order_schema({"date": DATE, "prices": {"type": "object", "additionalProperties": TEXT}}),
        returns=record(family=TEXT, date=DATE, symbols=listing(TEXT), time=TIME, reason=TEXT),
    ),
]
