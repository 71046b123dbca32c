"""What needs an operator's eye, from every process."""

import asyncio
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from aiohttp import web

from indexbeat.intraday.intake.staleness import stale_prices
from indexbeat.intraday.suspensions import RESUMED, SUSPENDED, Suspensions
from indexbeat.methodology.plausibility import Cause
from indexbeat.model.alert import SEVERITIES, Alert
from indexbeat.model.times import parse_time, time_text
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.alerts import MOST_LISTED
from indexbeat.runtime.slices import give_way
from indexbeat.store.errors import LedgerUnavailable
from indexbeat.store.ledger.records import ACCEPTED, Event, StoredEvent
from indexbeat.text.wording import some
from indexbeat_publishers.selection import for_levels_only
from indexbeat_publishers.web import bodies
from indexbeat_publishers.web.routes.fix_sessions import FIX_RESET
from indexbeat_publishers.web.routing import Route, Site, json_response
from indexbeat_publishers.web.schemas import DATE, NUMBER, TEXT, TIME, listing, nullable, record
from indexbeat_publishers.web.turns import Turns

_OPERATOR_EVENTS = (
    *(SUSPENDED, RESUMED, "restated", "basket_revised", "day_called_off"),
    *("price_released", "price_overridden", "level_released", "closes_pushed", "fixings_pushed"),
    *("interest_rates_pushed", "barrier_hit", "barrier_withdrawn", ACCEPTED, FIX_RESET),
)
_MOST_EVENTS = 50
_MOST_FALLBACKS = 20
_MOST_INPUTS = 10
_WITHHELD = "the operator has the details"


class _OperatorRecord:
    def __init__(self, site: Site) -> None:
        self.turn, self._ledger = Turns(), site.service.ledger
        self._suspensions = Suspensions(self._ledger)

    def read(self, now_ns: int) -> tuple[dict[str, int], list[StoredEvent], list[StoredEvent]]:
        """Blocking. Suspensions, then fallbacks and operators' events, newest first."""
        self._suspensions.sync()
        return (
            self._suspensions.at(now_ns),
            self._ledger.events(["fallback"], newest=_MOST_FALLBACKS)[::-1],
            self._ledger.events(_OPERATOR_EVENTS, newest=_MOST_EVENTS)[::-1],
        )


async def _operations(request: web.Request, site: Site, grant: Grant) -> web.Response:
    """It answers with Redis or the ledger away, since that is when it is needed most."""
    intake, service, unreachable = await bodies.ready_intake(site), site.service, ["redis", "ledger"]
    now_ns, sees_prices = service.clock.now_ns(), not grant.is_restricted
    if (answered := await service.alerts.reports()) is not None:
        unreachable.remove("redis")
    reports = answered or []
    suspended, fallbacks, events = dict[str, int](), list[StoredEvent](), list[StoredEvent]()
    with suppress(LedgerUnavailable):
        async with (ledger := site.part(_OperatorRecord)).turn:
            suspended, fallbacks, events = await asyncio.to_thread(ledger.read, now_ns)
        unreachable.remove("ledger")
    await give_way()
    own = intake.report()
    others = [report for report in reports if report.get("intake", {}).get("name") != own["name"]]
    intakes = [own, *(report["intake"] for report in others if "intake" in report)]
    holds = [hold for status in intakes for hold in status["held"]] if sees_prices else []
    held = _latest_holds(holds)
    await give_way()
    stale_count, stale = (
        stale_prices(intake.guard, service.catalogue, now_ns, MOST_LISTED) if sees_prices else (0, [])
    )
    await give_way()
    alerts = service.alerts.open()
    alerts += [Alert(**alert) for report in others for alert in report["alerts"]]
    return json_response(
        {
            "time": time_text(now_ns),
            "unreachable": unreachable,
            "feeds": _feeds(grant, intakes),
            "held": list(held.values())[:MOST_LISTED],
            "held_count": max(len(held), *(status["held_count"] for status in intakes)) if sees_prices else 0,
            "stale": stale,
            "stale_count": stale_count,
            "alerts": _alerts(site, grant, alerts),
            "suspended": [
                {"index": index, "since": time_text(since_ns)}
                for index, since_ns in suspended.items()
                if grant.covers(index)
            ],
            "fallbacks": [
                {"date": stored.event.subject, "time": time_text(stored.run.time_ns), **stored.event.detail}
                for stored in fallbacks
                if sees_prices
            ],
            "events": [
                _event(stored, grant)
                for stored in events
                if _is_about(site, grant, stored.event.subject, stored.event.detail.get("indices", ()))
            ],
        }
    )


def _feeds(grant: Grant, intakes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A customer sees whether prices flow, and not who supplies them."""
    feeds = [feed for status in intakes for feed in status["feeds"]]
    if grant.is_restricted:
        return [{**feed, "name": f"feed {number}"} for number, feed in enumerate(feeds, 1)]
    return feeds


def _latest_holds(holds: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Where two processes hold a symbol, a release takes the later tick."""
    latest: dict[str, dict[str, Any]] = {}
    for hold in holds:
        if parse_time(hold["time"]) > parse_time(latest.setdefault(hold["symbol"], hold)["time"]):
            latest[hold["symbol"]] = hold
    return latest


def _is_about(site: Site, grant: Grant, subject: str, concerned: Collection[str] = ()) -> bool:
    """A customer's key learns only of its indices and their families. `concerned` narrows a family."""
    if not grant.is_restricted:
        return True
    definitions = site.service.catalogue.definitions
    if subject in definitions.indices:
        return grant.covers(subject)
    family = definitions.families.get(subject)
    return family is not None and any(map(grant.covers, concerned or (one.id for one in family.indices)))


def _alerts(site: Site, grant: Grant, alerts: list[Alert]) -> list[dict[str, str]]:
    by_kind: dict[str, list[Alert]] = defaultdict(list)
    for alert in dict.fromkeys(alerts):
        if _is_about(site, grant, alert.subject):
            # A message may name members, other indices, or the operator's files.
            by_kind[alert.kind].append(replace(alert, message=_WITHHELD) if grant.is_restricted else alert)
    listed = [alert for same in by_kind.values() for alert in list(dict.fromkeys(same))[:MOST_LISTED]]
    listed.sort(key=lambda alert: SEVERITIES.index(alert.severity))
    return [{**asdict(alert), "severity": alert.severity} for alert in listed]


def _event(stored: StoredEvent, grant: Grant) -> dict[str, Any]:
    """A customer sees no other key's name, and only the reasons that a notice gave it."""
    event, run = stored.event, stored.run
    sees_all = not grant.is_restricted or run.actor == grant.name
    detail = _detail(event)
    return {
        "time": time_text(run.time_ns),
        "kind": event.kind,
        "subject": event.subject,
        "actor": run.actor if sees_all else "operator",
        "reason": run.reason if sees_all or (event.notice and not grant.levels_only) else "",
        "detail": for_levels_only(detail) if event.notice and grant.levels_only else detail,
    }


def _detail(event: Event) -> dict[str, Any]:
    if event.kind == ACCEPTED:
        inputs = [f"{symbol} at {price}" for symbol, _, price in event.detail["inputs"]]
        return {"inputs": some(inputs, _MOST_INPUTS)}
    # A list may be long, or name other indices.
    return {name: value for name, value in event.detail.items() if not isinstance(value, list | dict)}


_COUNT, _AGE = {"type": "integer"}, {"type": "number", "description": "In seconds."}
_ANSWER = record(
    time=TIME,
    unreachable=listing({"enum": ["redis", "ledger"]}),
    feeds=listing(
        record(
            name=TEXT,
            priority=_COUNT,
            age=_AGE,
            last_tick=nullable(TIME),
            taken=_COUNT,
            refused={"type": "object", "additionalProperties": _COUNT},
        )
    ),
    held=listing(
        record(
            symbol=TEXT,
            cause={"enum": list(Cause)},
            kind=TEXT,
            price=NUMBER,
            reference=TEXT,
            date=DATE,
            time=TIME,
            since=TIME,
            message=TEXT,
        )
    ),
    held_count=_COUNT,
    stale=listing(record(symbol=TEXT, age=_AGE, last_tick=nullable(TIME))),
    stale_count=_COUNT,
    alerts=listing(record(kind=TEXT, subject=TEXT, message=TEXT, severity={"enum": list(SEVERITIES)})),
    suspended=listing(record(index=TEXT, since=TIME)),
    fallbacks=listing(record(date=DATE, time=TIME, count=_COUNT, summary=TEXT)),
    events=listing(
        record(time=TIME, kind=TEXT, subject=TEXT, actor=TEXT, reason=TEXT, detail={"type": "object"})
    ),
)
ROUTES = [
    Route(
        "GET",
        "/v1/operations",
        _operations,
        Role.READ,
        "Feeds, held and stale prices, alerts, suspensions, fallbacks and operators' events",
        returns=_ANSWER,
    )
]
