"""What an index holds today, at the latest prices."""

import asyncio
from fractions import Fraction
from typing import Any

from aiohttp import web

from indexbeat.audit.overrides import DayOverrides
from indexbeat.audit.replay.past_prices import PastPrices
from indexbeat.audit.replay.recorded import RecordedStreams
from indexbeat.intraday.prices.rule import live_marks, live_source
from indexbeat.methodology.breakdown import holdings
from indexbeat.methodology.kinds.interface import Valuation
from indexbeat.model.family import Index
from indexbeat.model.levels import Level
from indexbeat.model.snapshot import INDEX
from indexbeat.model.times import MILLISECOND, SECOND, time_text
from indexbeat.numeric.exact import fixed_text
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.ledger.records import StoredOpening
from indexbeat_publishers.web.adding_up import ADDING_UP, adding_up
from indexbeat_publishers.web.routing import Route, Site, json_response
from indexbeat_publishers.web.schemas import DATE, NUMBER, TEXT, TIME, listing, nullable, record
from indexbeat_publishers.web.turns import Turns

_REQUESTS_A_CACHE = 200


class _Members:
    """One request at a time: they share the last prices, and the day's carried prices."""

    def __init__(self, site: Site) -> None:
        self._site, self._service = site, site.service
        self._replay = PastPrices(RecordedStreams(site.service.store, site.service.ledger), hurries=True)
        self._turn = Turns()
        self._blobs, self._requests = BlobReader(), 0

    async def of(self, name: str) -> dict[str, Any]:
        family, _ = self._service.catalogue.definitions.indices[name]
        async with self._turn:
            self._requests += 1
            if self._requests % _REQUESTS_A_CACHE == 0:
                self._blobs = BlobReader()
            stored = await asyncio.to_thread(self._service.ledger.opening_in_force, family.id, self._blobs)
            index = stored and next((one for one in stored.family.indices if one.id == name), None)
            if not (stored and index and stored.opening.has(index)):
                raise Problem(409, f"{name} has no basket: it has not started, or it has ended")
            now_ns = self._service.clock.now_ns()
            await self._replay.advance_to(now_ns + MILLISECOND)
            levels = {
                member: level
                for member in stored.opening.members()
                if stored.carried.listings[member].exchange == INDEX
                and (level := self._site.dispatcher.last.get(member))
                and level.day == stored.day
            }
            return await asyncio.to_thread(self._describe, stored, index, levels, now_ns)

    def _describe(
        self, stored: StoredOpening, index: Index, levels: dict[str, Level], now_ns: int
    ) -> dict[str, Any]:
        family, carried, last_prices = stored.family, stored.carried, self._replay.last_prices
        numbers = {member: Fraction(level.level) for member, level in levels.items() if level.level}
        marks = live_marks(carried, last_prices, numbers)
        rows = holdings(family, index, stored.opening, carried, marks)
        overrides = DayOverrides(self._service.ledger, stored.day)
        previous_close = self._site.dispatcher.ranges.close_before(index.id, stored.day)
        instruments, members = self._service.catalogue.instruments, []
        for row in rows:
            source, time_ns = live_source(carried, last_prices, row.member)
            time_ns = levels[row.member].time_ns if row.member in numbers else time_ns
            members.append(
                {
                    "id": row.member,
                    "name": (row.member in instruments and instruments[row.member].name) or None,
                    **row.texts(),
                    "source": overrides.source(row.member, row.price, source, time_ns),
                    "price_time": time_ns and time_text(time_ns),
                    "price_age": time_ns and max(0, now_ns - time_ns) // SECOND,
                }
            )
        divisor = stored.opening.basket_of(index).divisor
        return {
            "index": index.id,
            "date": stored.day,
            "time": time_text(now_ns),
            "revision": stored.revision,
            "currency": index.currency,
            "hedges": index.hedges,
            "divisor": fixed_text(divisor, family.rounding.divisor),
            "members": members,
            **adding_up(
                Valuation(family, index, stored.opening, marks, carried.quotes), rows, previous_close
            ),
        }


async def _members(request: web.Request, site: Site, grant: Grant) -> web.Response:
    return json_response(await site.part(_Members).of(site.index(request.match_info["index"], grant)))


_MEMBER = record(
    id=TEXT,
    name=nullable(TEXT),
    currency=TEXT,
    **dict.fromkeys(("shares", "price", "rate", "value", "weight", "carried_price", "contribution"), NUMBER),
    source=TEXT,
    price_time=nullable(TIME),
    price_age=nullable({"type": "integer", "description": "Seconds. A carried price has none."}),
)
ROUTES = [
    Route(
        "GET",
        "/v1/indices/{index}/members",
        _members,
        Role.READ,
        "Today's divisor, and each member's shares, latest price, weight and contribution in index points",
        returns=record(
            index=TEXT,
            date=DATE,
            time=TIME,
            revision={"type": "integer"},
            currency=TEXT,
            hedges=nullable(TEXT),
            divisor=NUMBER,
            members=listing(_MEMBER),
            **ADDING_UP,
        ),
    )
]
