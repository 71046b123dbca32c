"""Keeps the shelf in Redis true to the book and the ledger. Starting and recovering are this same code."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

from service.closing.outlook import ANNOUNCE_AHEAD, outlook
from service.closing.pro_forma import pro_formas
from service.closing.standing import Standing
from service.core.exact import Price
from service.core.frozen import FrozenDay
from service.core.marks import Marks
from service.core.names import NameSet
from service.core.times import ONE_DAY
from service.store import documents
from service.store.documents import DocumentWriter
from service.store.shelf import Shelf

_TIDY_S = 60


class Shelver:
    def __init__(self, standing: Standing, shelf: Shelf, simulated: bool) -> None:
        self._standing, self._shelf, self._simulated = standing, shelf, simulated
        self._made_for: object = None
        self._documents: dict[str, str] = {}
        self._writer = DocumentWriter()
        self._written_s = 0.0

    async def shelve(self, today: date) -> bool:
        """True if the shelf changed."""
        standing = self._standing
        if (state := (standing.version, standing.opening_id, today)) != self._made_for:
            await asyncio.to_thread(self._make, today)
            self._made_for = state
        changed = await self._shelf.documents() != self._documents
        if changed or time.monotonic() - self._written_s > _TIDY_S:
            await self._shelf.replace(self._documents, self._writer.bodies, standing.opening_id)
            self._written_s = time.monotonic()
        return changed

    def _make(self, today: date) -> None:
        standing, writer = self._standing, DocumentWriter()
        book, near = standing.book, (today - ONE_DAY, today, today + ONE_DAY)
        frozen = list(frozen_days(standing))
        self._documents = {
            documents.FAMILIES: writer.families(map(standing.definition, book.families.values())),
            documents.INSTRUMENTS: writer.instruments(book.instruments.values()),
            documents.OUTLOOK: writer.outlook(outlook(standing, today, self._simulated)),
            documents.FROZEN: writer.frozen(frozen, standing.market.layout),
            documents.PRO_FORMA: writer.pro_forma(pro_formas(standing, today + ANNOUNCE_AHEAD)),
            **writer.references({day: _references(standing, day, frozen) for day in near}),
        }
        self._writer = writer


def _references(standing: Standing, day: date, frozen: Sequence[FrozenDay]) -> Marks:
    """What the guard measures a day's first ticks against.

    A price that a basket still carries goes before the book's: an ex price must not pass while an action
    that was put on file late is waiting to be applied.
    """
    marks, carried = standing.market.opening(day), dict[str, Price]()
    differing: dict[int, NameSet] = {}
    for one in frozen:
        if one.opening.day != day:
            continue
        prices = one.carried.prices
        if id(prices) not in differing:
            differing[id(prices)] = NameSet(
                name for name, price in prices.items() if marks.prices.get(name, price) != price
            )
        carried.update((name, prices[name]) for name in differing[id(prices)].among(one.opening.members()))
    return replace(marks, prices={**marks.prices, **carried}) if carried else marks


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
