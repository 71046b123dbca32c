"""Official closes and fixings from licensed sources, which go to the ledger for the closing job."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from aiohttp import web

from indexbeat.book.tables import cells
from indexbeat.intraday.guard.holds import Hold
from indexbeat.intraday.guard.rows import Row
from indexbeat.intraday.guard.symbols import UNKNOWN
from indexbeat.intraday.intake import Refusal, RefusalReason
from indexbeat.intraday.intake.pushed import unlicensed
from indexbeat.methodology.plausibility import Cause
from indexbeat.model.day_prices import DayPrices
from indexbeat.model.fx import FxRate, is_outright
from indexbeat.model.ticks import TickKind, split_value
from indexbeat.model.times import ONE_DAY, fixing_time, utc_day
from indexbeat.numeric.exact import price_text, short_text, to_price
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.slices import in_slices
from indexbeat.store.ledger.records import ACCEPTED, Event, PriceSource
from indexbeat_publishers.web import bodies
from indexbeat_publishers.web.feed_scope import feed_scope, record_unlicensed
from indexbeat_publishers.web.routing import Route, Site, json_response
from indexbeat_publishers.web.schemas import DATE, TEXT, listing

_EXAMPLES = {
    "closes": '{"date":"2026-03-16","instrument":"KO","close":61.2}',
    "fixings": '{"date":"2026-03-16","pair":"EUR/USD","rate":1.0872}',
}


class _Pushed(NamedTuple):
    day: date
    prices: DayPrices


@dataclass
class _PushedDay:
    """A later item goes before an earlier."""

    closes: dict[str, int] = field(default_factory=dict)
    opens: dict[str, int] = field(default_factory=dict)
    fixings: dict[str, FxRate] = field(default_factory=dict)
    count: int = 0

    def add(self, prices: DayPrices) -> None:
        self.closes.update(prices.closes)
        self.opens.update(prices.opens)
        self.fixings.update(prices.fixings)
        self.count += 1

    def prices(self) -> DayPrices:
        return DayPrices(self.closes, self.opens, self.fixings)


_Parse = Callable[[Site, Grant, Any], Awaitable[_Pushed]]


async def _check_scope(site: Site, grant: Grant, symbol: str, day: date) -> None:
    if (scope := await feed_scope(site, grant, day)) is not None and symbol not in scope:
        raise bodies.RefusedItem(RefusalReason.UNLICENSED, unlicensed(symbol))


async def _close(site: Site, grant: Grant, item: Any) -> _Pushed:
    name, day = bodies.name_and_day(item, "instrument", ("close", "open", "force"))
    await _check_scope(site, grant, name, day)
    catalogue, now_ns = site.service.catalogue, site.service.clock.now_ns()
    if (instrument := catalogue.instruments.get(name)) is None:
        raise bodies.RefusedItem(
            RefusalReason.UNKNOWN_SYMBOL, f"{name[:80]!r} is not in the instruments table"
        )
    sessions = catalogue.outlook.sessions.get(instrument.exchange, {})
    if day > utc_day(now_ns) + ONE_DAY or (day in sessions and sessions[day].open_ns > now_ns):
        raise bodies.RefusedItem(RefusalReason.FUTURE, f"{name}: the session of {day} has not opened")
    if day not in sessions and day > min(sessions, default=date.max):
        raise bodies.RefusedItem(
            RefusalReason.OUTSIDE_SESSION, f"{name}: {instrument.exchange} has no session on {day}"
        )
    close = _number(name, item, "close")
    opens = {} if item.get("open") is None else {name: to_price(_number(name, item, "open"))}
    _check(site, item, name, TickKind.CLOSE, day, close)
    return _Pushed(day, DayPrices({name: to_price(close)}, opens))


async def _fixing(site: Site, grant: Grant, item: Any) -> _Pushed:
    text, day = bodies.name_and_day(item, "pair", ("rate", "forward", "force"))
    await _check_scope(site, grant, pair := cells.pair(text[:40]), day)
    if site.context.intake.guard.symbols.slot(pair) == UNKNOWN:
        raise bodies.RefusedItem(RefusalReason.UNKNOWN_SYMBOL, f"the book uses neither currency of {pair}")
    if day > utc_day(site.service.clock.now_ns()):
        raise bodies.RefusedItem(RefusalReason.FUTURE, f"{pair}: {day} is in the future")
    rate = _number(pair, item, "rate")
    forward = None if item.get("forward") is None else _number(pair, item, "forward")
    if forward and not is_outright(rate, forward):
        raise bodies.RefusedItem(
            RefusalReason.BAD_PRICE,
            f"{pair}: the forward is far from the rate: give the outright, not points",
        )
    _check(site, item, pair, TickKind.SPOT, day, rate)
    return _Pushed(day, DayPrices(fixings={pair: FxRate(rate, fixing_time(day), forward)}))


def _number(name: str, item: dict[str, Any], key: str) -> Fraction:
    if (value := bodies.usable_price(item.get(key))) is None:
        raise bodies.RefusedItem(RefusalReason.BAD_PRICE, f"{name}: `{key}` {bodies.PRICE_RULE}")
    return Fraction(value)


def _check(site: Site, item: dict[str, Any], name: str, kind: TickKind, day: date, value: Fraction) -> None:
    """An official figure may jump. It may not look like a mistake of unit or direction, or like a split."""
    guard, now_ns = site.context.intake.guard, site.service.clock.now_ns()
    if item.get("force") is True or not site.service.settings.guard.enabled:
        return
    digits, decimals = split_value(value, kind)
    row = Row(now_ns, digits, guard.symbols.slot(name), day.toordinal(), 0, kind, decimals)
    guard.references.fit()
    reference = guard.references.of(row)
    if (
        reference
        and not guard.references.is_near(row, reference)
        and (cause := guard.quarantine.mistake(row, reference))
    ):
        # A split may have come between an old close and a later day's price. The closer checks it anyway.
        is_later = guard.references.days[row.slot] > row.day and not guard.references.carried(row)
        if is_later and cause is Cause.SPLIT:
            return
        looks = Hold(cause, reference, now_ns, row, row).describe(row)
        raise bodies.RefusedItem(
            RefusalReason.BAD_PRICE, f'{name}: {looks}; if it is right, send it with "force":true'
        )


def _vouched(day: date, prices: DayPrices) -> Event:
    """A forced price is the sender's word, so it holds no close."""
    texts = [(name, price_text(price)) for name, price in prices.closes.items()]
    texts += [
        (pair, short_text(one))
        for pair, quote in prices.fixings.items()
        for one in (quote.rate, quote.forward)
        if one
    ]
    return Event(ACCEPTED, day.isoformat(), {"inputs": [[name, day, text] for name, text in texts]})


async def _post(
    noun: str, key: str, parse: _Parse, request: web.Request, site: Site, grant: Grant
) -> web.Response:
    await bodies.ready_intake(site)
    by_day, forced = defaultdict[date, _PushedDay](_PushedDay), defaultdict[date, _PushedDay](_PushedDay)
    listed, by_reason = list[Refusal](), dict[RefusalReason, Refusal]()
    async with bodies.pushed_list(request, site, grant, _EXAMPLES[noun]) as items:
        async for position, item in in_slices(enumerate(items)):
            try:
                day, prices = await parse(site, grant, item)
                by_day[day].add(prices)
                if item.get("force") is True:
                    forced[day].add(prices)
            except ValueError as error:
                refusal = bodies.refusal(position, error)
                by_reason[refusal.reason] = refusal
                if len(listed) < bodies.MOST_REFUSALS_LISTED:
                    listed.append(refusal)
        outcome = bodies.outcome(items, key, sum(pushed.count for pushed in by_day.values()), listed)

    def store(now_ns: int) -> None:
        with site.service.ledger.write(now_ns, "observation", grant.name) as writer:
            for day, pushed in by_day.items():
                writer.add_observation(day, PriceSource.PUSHED, pushed.prices())
                writer.add_events([Event(f"{noun}_pushed", day.isoformat(), {"count": pushed.count})])
            writer.add_events(_vouched(day, pushed.prices()) for day, pushed in forced.items())

    record_unlicensed(request, site, grant, by_reason.values())
    if by_day:
        await asyncio.to_thread(store, site.service.clock.now_ns())
        site.service.clock.nudge()
    return json_response(outcome)


def _route(noun: str, parse: _Parse, key: str, needed: str, optional: str) -> Route:
    fields = {
        "date": DATE,
        key: TEXT,
        needed: bodies.PRICE,
        optional: bodies.PRICE,
        "force": {"type": "boolean"},
    }
    return Route(
        "POST",
        f"/v1/{noun}",
        partial(_post, noun, key, parse),
        Role.FEED,
        f"Take official {noun} for the closing job; the good ones of a batch count",
        body=listing({"type": "object", "required": ["date", key, needed], "properties": fields}),
        returns=bodies.OUTCOME,
        keeps_to_feed_scope=True,
    )


ROUTES = [
    _route("closes", _close, "instrument", "close", "open"),
    _route("fixings", _fixing, "pair", "rate", "forward"),
]
