"""Suspending and resuming an index in a market disruption."""

import asyncio
from functools import partial

from aiohttp import web

from indexbeat.intraday.suspensions import RESUMED, SUSPENDED, Suspensions
from indexbeat.model.family import Family
from indexbeat.model.ticks import Tick, TickKind, Ticks
from indexbeat.model.times import ONE_DAY, time_text, utc_day
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.store.ledger.records import Event
from indexbeat_publishers.web.bodies import order_schema, read_order, status_after
from indexbeat_publishers.web.routing import Route, Site, json_response
from indexbeat_publishers.web.schemas import TEXT, TIME, listing, record
from indexbeat_publishers.web.turns import Turns


class _SuspensionRecord:
    """One change at a time, so that each is judged against the one before."""

    def __init__(self, site: Site) -> None:
        self.turn = Turns()
        self._ledger = site.service.ledger
        self._suspensions = Suspensions(self._ledger)

    def change(
        self, kind: str, family: Family, names: list[str], now_ns: int, by: str, why: str
    ) -> list[str]:
        """Blocking. Returns those of `names` that were not in that state already."""
        self._suspensions.sync()
        suspended = self._suspensions.at(now_ns)
        changed = [name for name in names if (name in suspended) != (kind == SUSPENDED)]
        if changed:
            with self._ledger.write(now_ns, kind, by, why) as writer:
                writer.add_events(_event(kind, family, name, {*names, *suspended}) for name in changed)
        return changed


def _event(kind: str, family: Family, name: str, apart: set[str]) -> Event:
    """An index follows its underlying, unless it has a suspension of its own."""
    followers = [index.id for index in family.indices if index.underlying == name and index.id not in apart]
    return Event(kind, name, {"indices": [name, *followers], "disruption": family.disruption}, notice=True)


async def _change(kind: str, request: web.Request, site: Site, grant: Grant) -> web.Response:
    name = site.index(request.match_info["index"], grant)
    body, reason = await read_order(request, ["whole_family"])
    if not isinstance(whole_family := body.get("whole_family", False), bool):
        raise Problem(400, "`whole_family` must be true or false")
    family, index = site.service.catalogue.definitions.indices[name]
    changes = site.part(_SuspensionRecord)
    async with changes.turn:
        now_ns = site.service.clock.now_ns()
        # West of Greenwich a last day runs on past midnight UTC.
        running = family.indices_on(utc_day(now_ns) - ONE_DAY) if kind == SUSPENDED else family.indices
        names = [one.id for one in running if whole_family or one.id == name]
        if not all(map(grant.covers, names)):
            raise Problem(403, "this key is not licensed for the whole family")
        if not names:
            raise Problem(409, f"{name} ended on {index.end_date}")
        changed = await asyncio.to_thread(changes.change, kind, family, names, now_ns, grant.name, reason)
        if not changed:
            raise Problem(409, _no_change(kind, name, index.underlying))
        status = await status_after(_tell_calculator(site, kind, changed, now_ns))
    site.service.clock.nudge()
    answer = {"kind": kind, "indices": changed, "time": time_text(now_ns), "reason": reason}
    return json_response({**answer, "disruption": family.disruption}, status)


async def _tell_calculator(site: Site, kind: str, names: list[str], now_ns: int) -> None:
    """It is on the record already, so if Redis is away the closer passes it on later."""
    tick_kind = TickKind.SUSPEND if kind == SUSPENDED else TickKind.RESUME
    ticks = Ticks.of(Tick(name, tick_kind, utc_day(now_ns), now_ns) for name in names)
    await site.service.store.ticks.add(ticks, now_ns)


def _no_change(kind: str, name: str, underlying: str | None) -> str:
    if kind == SUSPENDED:
        return f"{name} is suspended already"
    return (
        f"{name} has no suspension of its own: it follows {underlying}"
        if underlying
        else f"{name} is not suspended"
    )


_BODY = order_schema(whole_family={"type": "boolean", "default": False})
_ANSWER = record(
    kind={"enum": [SUSPENDED, RESUMED]},
    indices=listing(TEXT),
    time=TIME,
    reason=TEXT,
    disruption={"enum": ["stop", "last_prices"]},
)
ROUTES = [
    Route("POST", path, partial(_change, kind), Role.OPERATE, summary, body=_BODY, returns=_ANSWER)
    for path, kind, summary in (
        ("/v1/indices/{index}/suspend", SUSPENDED, "Declare a market disruption, with a reason"),
        ("/v1/indices/{index}/resume", RESUMED, "End a market disruption, with a reason"),
    )
]
