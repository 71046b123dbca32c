"""Keeps the shelf in Redis true to the book and the ledger. Starting and recovering are this same code."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from service.closing.outlook import ANNOUNCE_AHEAD, outlook
from service.closing.pro_forma import pro_formas
from service.closing.standing import Standing
from service.core.exact import Price
from service.core.frozen import FrozenDay
from service.core.marks import Marks
from service.core.names import every_member
from service.core.price_row import among
from service.core.times import ONE_DAY
from service.store import documents
from service.store.documents import DocumentWriter
from service.store.shelf import Shelf

_TIDY_S = 60


class _Section(NamedTuple):
    """Documents that change together, with the state that they were made for."""

    made_for: object = None
    documents: Mapping[str, str] = {}
    bodies: Mapping[str, Callable[[], bytes]] = {}


class Shelver:
    def __init__(self, standing: Standing, shelf: Shelf, simulated: bool) -> None:
        self._standing, self._shelf, self._simulated = standing, shelf, simulated
        self._baskets = self._prospects = _Section()
        self._written_s = 0.0

    async def shelve(self, today: date) -> bool:
        """True if the shelf changed."""
        standing = self._standing
        if (state := (standing.edition, standing.opening_id)) != self._baskets.made_for:
            self._baskets = await asyncio.to_thread(self._make_baskets, state)
        if (later_state := (standing.version, standing.opening_id, today)) != self._prospects.made_for:
            self._prospects = await asyncio.to_thread(self._make_prospects, later_state, today)
        wanted = {**self._baskets.documents, **self._prospects.documents}
        changed = await self._shelf.documents() != wanted
        if changed or time.monotonic() - self._written_s > _TIDY_S:
            bodies = {**self._baskets.bodies, **self._prospects.bodies}
            await self._shelf.replace(wanted, bodies, standing.opening_id)
            self._written_s = time.monotonic()
        return changed

    def _make_baskets(self, state: object) -> _Section:
        """The large part, which a delivered price does not change."""
        standing, writer = self._standing, DocumentWriter()
        made = {
            documents.FAMILIES: writer.families(map(standing.definition, standing.book.families.values())),
            documents.INSTRUMENTS: writer.instruments(standing.book.instruments.values()),
            documents.FROZEN: writer.frozen(frozen_days(standing), standing.market.layout),
        }
        return _Section(state, made, writer.bodies)

    def _make_prospects(self, state: object, today: date) -> _Section:
        standing, writer = self._standing, DocumentWriter()
        near, frozen = (today - ONE_DAY, today, today + ONE_DAY), list(frozen_days(standing))
        made = {
            documents.OUTLOOK: writer.outlook(outlook(standing, today, self._simulated)),
            documents.PRO_FORMA: writer.pro_forma(pro_formas(standing, today + ANNOUNCE_AHEAD)),
            **writer.references({day: _references(standing, day, frozen) for day in near}),
        }
        return _Section(state, made, writer.bodies)


def _references(standing: Standing, day: date, frozen: Sequence[FrozenDay]) -> Marks:
    """What the guard measures a day's first ticks against.

    A price that a basket still carries goes before the book's: an ex price must not pass while an action
    that was put on file late is waiting to be applied.
    """
    marks, together = standing.market.opening(day), defaultdict(list)
    for one in frozen:
        if one.opening.day == day:
            together[id(one.carried)].append(one)
    carried: dict[str, Price] = {}
    for days in together.values():
        prices = among(days[0].carried.prices, list(every_member(one.opening.members() for one in days)))
        stated = among(marks.prices, list(prices))
        carried.update((name, price) for name, price in prices.items() if stated.get(name, price) != price)
    return marks.with_prices(carried)


def frozen_days(standing: Standing) -> Iterator[FrozenDay]:
    book = standing.book
    for name in book.families:
        if head := standing.official.get(name):
            for stored in filter(None, (head, standing.provisional.get(name))):
                family, calendar = stored.family, book.calendars.get(stored.family.calendar)
                if calendar and calendar.is_open(stored.day) and stored.opening.baskets:
                    depth, grid = book.dependencies.depth.get(name, 0), book.grid(family, stored.day)
                    doubtful = stored is not head and stored.opening.baskets != head.opening.baskets
                    yield FrozenDay(
                        family, stored.opening, stored.carried, grid, stored.revision, depth, doubtful
                    )
