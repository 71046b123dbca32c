"""What an index holds: today at the latest prices, or on an earlier day at its close."""

import asyncio
from collections.abc import Callable
from datetime import date, timedelta
from fractions import Fraction
from typing import Any

from aiohttp import web

from indexbeat.audit.explain import closing_sources
from indexbeat.audit.overrides import DayOverrides
from indexbeat.audit.recomputing import DayBaskets, LevelInputs
from indexbeat.audit.replay.past_prices import PastPrices
from indexbeat.audit.replay.recorded import RecordedStreams
from indexbeat.intraday.prices.rule import live_marks, live_source
from indexbeat.methodology.breakdown import Holding, holdings
from indexbeat.model.family import Index
from indexbeat.model.levels import Level
from indexbeat.model.snapshot import INDEX
from indexbeat.model.times import MILLISECOND, ONE_DAY, SECOND, time_text
from indexbeat.numeric.exact import fixed_text
from indexbeat.runtime.access import Grant, Role
from indexbeat.runtime.http import Problem
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.ledger import issues
from indexbeat.store.ledger.records import StoredOpening
from indexbeat_publishers.web.adding_up import ADDING_UP, adding_up
from indexbeat_publishers.web.routing import Route, Site, chosen_day, json_response
from indexbeat_publishers.web.schemas import DATE, NUMBER, TEXT, TIME, listing, nullable, record
from indexbeat_publishers.web.turns import Turns

_REQUESTS_A_CACHE = 200
_LONGEST_BREAK = timedelta(days=45)


class _Members:
    """One request at a time: they share the last prices, and the day's carried prices."""

    def __init__(self, site: Site) -> None:
        self._site, self._service, self._ledger = site, site.service, site.service.ledger
        self._replay = PastPrices(RecordedStreams(site.service.store, site.service.ledger), hurries=True)
        self._turn = Turns()
        self._blobs, self._requests = BlobReader(), 0

    async def of(self, name: str, day: date | None) -> dict[str, Any]:
        family, _ = self._service.catalogue.definitions.indices[name]
        async with self._turn:
            self._requests += 1
            if self._requests % _REQUESTS_A_CACHE == 0:
                self._blobs = BlobReader()
            if day and (closed := await asyncio.to_thread(self._at_close, name, family.id, day)):
                return closed
            stored = await asyncio.to_thread(self._unclosed, family.id, day)
            index = stored and next((one for one in stored.family.indices if one.id == name), None)
            if not (stored and index and stored.opening.has(index)):
                if day:
                    raise Problem(404, f"{name} has no basket for {day}")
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
            return await asyncio.to_thread(self._live, stored, index, levels, now_ns)

    def _unclosed(self, family: str, day: date | None) -> StoredOpening | None:
        if day is None:
            return self._ledger.opening_in_force(family, self._blobs)
        revisions = issues.opening_revisions(self._ledger, [family], day)
        return self._ledger.openings(revisions, self._blobs).get((family, day))

    def _at_close(self, name: str, family: str, day: date) -> dict[str, Any] | None:
        """Past days share no blobs with today, or a walk through history would fill the memory."""
        ledger, blobs = self._ledger, BlobReader()
        close = issues.closes_on(ledger, [name], day).get(name)
        if not (close and (closing := ledger.closings([(family, day)], blobs).get((family, day)))):
            return None
        inputs = DayBaskets(ledger, day, [family], blobs).at_close(name, closing)
        sources = closing_sources(ledger, closing, inputs)
        earlier = ledger.closes(name, day - _LONGEST_BREAK, day - ONE_DAY)
        return self._describe(
            inputs,
            lambda row: (sources[row.member], None),
            close.time_ns,
            earlier[-1].level if earlier else None,
        )

    def _live(
        self, stored: StoredOpening, index: Index, levels: dict[str, Level], now_ns: int
    ) -> dict[str, Any]:
        carried, last_prices = stored.carried, self._replay.last_prices
        numbers = {member: Fraction(level.level) for member, level in levels.items() if level.level}
        overrides = DayOverrides(self._ledger, stored.day)

        def source_of(row: Holding) -> tuple[str, int | None]:
            source, time_ns = live_source(carried, last_prices, row.member)
            time_ns = levels[row.member].time_ns if row.member in numbers else time_ns
            return overrides.source(row.member, row.price, source, time_ns), time_ns

        marks = live_marks(carried, last_prices, numbers)
        inputs = LevelInputs(stored.family, index, stored, marks, carried.quotes)
        previous_close = self._site.dispatcher.ranges.close_before(index.id, stored.day)
        return self._describe(inputs, source_of, now_ns, previous_close)

    def _describe(
        self,
        inputs: LevelInputs,
        source_of: Callable[[Holding], tuple[str, int | None]],
        at_ns: int,
        previous_close: str | None,
    ) -> dict[str, Any]:
        family, index, stored = inputs.family, inputs.index, inputs.stored
        rows = holdings(family, index, stored.opening, stored.carried, inputs.marks)
        instruments, members = self._service.catalogue.instruments, []
        for row in rows:
            source, time_ns = source_of(row)
            members.append(
                {
                    "id": row.member,
                    "name": (row.member in instruments and instruments[row.member].name) or None,
                    **row.texts(),
                    "source": source,
                    "price_time": time_ns and time_text(time_ns),
                    "price_age": time_ns and max(0, at_ns - time_ns) // SECOND,
                }
            )
        return {
            "index": index.id,
            "date": stored.day,
            "time": time_text(at_ns),
            "revision": stored.revision,
            "currency": index.currency,
            "hedges": index.hedges,
            "divisor": fixed_text(stored.opening.basket_of(index).divisor, family.rounding.divisor),
            "members": members,
            **adding_up(inputs.valuation(), rows, previous_close),
        }


async def _members(request: web.Request, site: Site, grant: Grant) -> web.Response:
    index, day = site.index(request.match_info["index"], grant), chosen_day(request, "date")
    return json_response(await site.part(_Members).of(index, day))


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
        "The divisor, and each member's shares, price, weight and contribution in index points",
        {"date": "An index day. One that has closed is valued at its close. Default: the basket in force."},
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
