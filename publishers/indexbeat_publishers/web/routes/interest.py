"""Rates of interest, which go to the ledger for the closing job."""

import asyncio
from collections import defaultdict
from collections.abc import Collection
from datetime import date
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

from aiohttp import web

from indexbeat.book.problems import did_you_mean
from indexbeat.book.tables.interest_rates import checked_percent
from indexbeat.intraday.intake import RefusalReason
from indexbeat.methodology.kinds import named_rates
from indexbeat.model.times import ONE_DAY, utc_day
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.runtime.slices import in_slices
from indexbeat.store.ledger.records import INTEREST_PUSHED, Event
from indexbeat_publishers.web import bodies
from indexbeat_publishers.web.routing import Route, Site, json_response
from indexbeat_publishers.web.schemas import DATE, TEXT, listing

_MOST_RATES = 2000
_EXAMPLE = '{"date":"2026-03-16","name":"SOFR","percent":4.31}'


def _rate(item: Any, names: Collection[str], today: date) -> tuple[str, date, Fraction]:
    name, day = bodies.name_and_day(item, "name", ("percent",))
    if name not in names:
        cause = f"no index uses the rate {name[:80]!r}{did_you_mean(name[:80], names)}"
        raise bodies.RefusedItem(RefusalReason.UNKNOWN_SYMBOL, cause)
    if day > today + ONE_DAY:  # east of London it is tomorrow already
        raise bodies.RefusedItem(RefusalReason.FUTURE, f"{name}: {day} is in the future")
    try:
        return name, day, checked_percent(Decimal(str(item.get("percent")).removesuffix("%")))
    except InvalidOperation:
        cause = "`percent` must be a number, such as 4.31 for 4.31% a year"
    except ValueError as error:
        cause = str(error)
    raise bodies.RefusedItem(RefusalReason.BAD_PRICE, f"{name}: {cause}")


async def _names(site: Site) -> set[str]:
    families = in_slices(site.service.catalogue.definitions.families.values())
    return {name async for family in families if family.settings for name in named_rates(family)}


async def _post(request: web.Request, site: Site, grant: Grant) -> web.Response:
    async with bodies.pushed_list(request, site, grant, _EXAMPLE) as items:
        if len(items) > _MOST_RATES:
            raise Problem(413, f"more than {_MOST_RATES:,} rates: send them in parts")
        site.need_catalogue()
        names, now_ns = await _names(site), site.service.clock.now_ns()
        rates, refusals = defaultdict[str, dict[str, str]](dict), []
        async for position, item in in_slices(enumerate(items)):
            try:
                name, day, percent = _rate(item, names, utc_day(now_ns))
                rates[name][day.isoformat()] = str(percent)
            except ValueError as error:
                refusals.append(bodies.refusal(position, error))
        outcome = bodies.outcome(items, "name", len(items) - len(refusals), refusals)

    def store() -> None:
        with site.service.ledger.write(now_ns, "observation", grant.name) as writer:
            writer.add_events(Event(INTEREST_PUSHED, name, by_day) for name, by_day in rates.items())

    if rates:
        await asyncio.to_thread(store)
        site.service.clock.nudge()
    return json_response(outcome)


_FIELDS = {"date": DATE, "name": TEXT, "percent": bodies.PRICE}
ROUTES = [
    Route(
        "POST",
        "/v1/interest-rates",
        _post,
        Role.FEED,
        "Take rates of interest for strategy indices; the good ones of a batch count",
        body=listing({"type": "object", "required": list(_FIELDS), "properties": _FIELDS}),
        returns=bodies.OUTCOME,
    )
]
