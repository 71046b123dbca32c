"""The files' rows, from the ledger and the catalogue alone, made a little at a time between levels."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple, TypeVar

from indexbeat.methodology.kinds import kind_of
from indexbeat.methodology.kinds.interface import TermsLayout
from indexbeat.model.actions import DISTRIBUTIONS, ActionType
from indexbeat.model.reference_data import ProForma
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.model.times import utc_day
from indexbeat.runtime.catalogue import read_rows
from indexbeat.runtime.context import Context
from indexbeat.store.codecs import documents
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.ledger import issues
from indexbeat.store.ledger.records import StoredClosing, StoredOpening
from indexbeat_publishers.files.family_rows import FamilyRows
from indexbeat_publishers.files.layout import action_row, level_row

Item = TypeVar("Item")
_FAMILIES_A_READ = 25
_INDICES_A_READ = 250
_SLICE_S = 0.001


class Part(NamedTuple):
    """Some of a file. Its rows are made as they are read: use a `Pace`."""

    family: str | None
    rows: Iterable[str]


Parts = AsyncGenerator[Part, None]


class Pace:
    """Gives the loop away after each millisecond of work, for long enough that a calculation can run."""

    def __init__(self) -> None:
        self._rested_s = time.perf_counter()

    async def text(self, part: Part) -> bytes:
        pieces = []
        for piece in part.rows:
            pieces.append(piece)
            if time.perf_counter() - self._rested_s > _SLICE_S:
                await asyncio.sleep(_SLICE_S)
                self._rested_s = time.perf_counter()
        return "".join(pieces).encode()


class _SharedBlobs(BlobReader):
    def forget_baskets(self) -> None:
        """Snapshots and fallbacks are shared by a day's families; the rest would add up."""
        self.keep_only(
            [name for name, value in self._values.items() if isinstance(value, MarketSnapshot | dict)]
        )


class Contents:
    """For one pass. It has the indices that `covers` allows, and the baskets that they are valued from.

    A `day` of None is each one's latest.
    """

    def __init__(self, service: Context, covers: Callable[[str], bool]) -> None:
        self._service, self._ledger, self._covers = service, service.ledger, covers
        self._blobs, self._rows = _SharedBlobs(), FamilyRows(service.catalogue.instruments, covers)

    async def levels(self, indices: Sequence[str], day: date | None) -> Parts:
        for batch in _batches(list(filter(self._covers, indices)), _INDICES_A_READ):
            closes = await asyncio.to_thread(issues.closes_on, self._ledger, batch, day)
            yield Part(None, (level_row(closes[index]) for index in batch if index in closes))

    async def opening(self, families: Sequence[str], day: date | None) -> Parts:
        for batch in _batches(families):
            for stored in await asyncio.to_thread(self._openings, batch, day):
                yield Part(stored.family.id, self._rows.opening(stored))

    async def terms(self, families: Sequence[str], day: date | None, layout: TermsLayout) -> Parts:
        known = self._service.catalogue.definitions.families
        concerned = [
            name
            for name in families
            if not (family := known.get(name))
            or any(kind_of(family, index).terms_layout is layout for index in family.indices)
        ]
        for batch in _batches(concerned):
            for stored in await asyncio.to_thread(self._openings, batch, day):
                yield Part(stored.family.id, self._rows.terms(stored, layout))

    async def closing(self, families: Sequence[str], day: date | None) -> Parts:
        for batch in _batches(families):
            for closing, opening in await asyncio.to_thread(self._closings, batch, day):
                yield Part(closing.family.id, self._rows.closing(closing, opening))

    async def pro_forma(self, families: Sequence[str]) -> Parts:
        async for coming in self.pro_formas(families):
            for day in {one.marks.day for one in coming}:
                due = {one.family: one for one in coming if one.marks.day == day}
                for stored in await asyncio.to_thread(self._openings, list(due), day):
                    yield Part(stored.family.id, self._rows.pro_forma(due[stored.family.id], stored))

    async def actions(self, families: Sequence[str]) -> Parts:
        """Of the families' members, and of those who are about to be."""
        catalogue, today = self._service.catalogue, utc_day(self._service.clock.now_ns())
        if not (
            actions := [one for one in catalogue.outlook.actions if one.ex_date >= today and not one.family]
        ):
            return
        members: set[str] = set()
        for batch in _batches(families):
            members |= await asyncio.to_thread(issues.latest_members, self._ledger, batch)
        async for coming in self.pro_formas(families):
            members.update(*(one.rebalance.composition.members for one in coming))
        members.update(
            [
                one.other
                for one in actions
                if one.other
                and one.type in (*DISTRIBUTIONS, ActionType.ID_CHANGE)
                and one.instrument in members
            ]
        )
        # The night before an id change, the baskets have the new id already.
        members.update(
            [one.instrument for one in actions if one.type is ActionType.ID_CHANGE and one.other in members]
        )
        named = catalogue.instruments.get
        yield Part(
            None, (action_row(one, named(one.instrument)) for one in actions if one.instrument in members)
        )

    async def family_actions(self, families: Sequence[str]) -> Parts:
        catalogue, today = self._service.catalogue, utc_day(self._service.clock.now_ns())
        if own := [
            one
            for one in catalogue.outlook.actions
            if one.family and one.family in families and one.ex_date >= today
        ]:
            yield Part(None, (action_row(one, catalogue.instruments.get(one.instrument)) for one in own))

    def _openings(self, families: Sequence[str], day: date | None) -> list[StoredOpening]:
        self._blobs.forget_baskets()
        found = self._ledger.openings(issues.opening_revisions(self._ledger, families, day), self._blobs)
        return [found[key] for key in sorted(found)]

    def _closings(
        self, families: Sequence[str], day: date | None
    ) -> list[tuple[StoredClosing, StoredOpening]]:
        self._blobs.forget_baskets()
        closings = self._ledger.closings(issues.closed_days(self._ledger, families, day), self._blobs)
        revisions = {key: closing.opening_revision for key, closing in closings.items()}
        openings = self._ledger.openings(revisions, self._blobs)
        return [(closings[key], openings[key]) for key in sorted(closings)]

    async def pro_formas(self, families: Sequence[str]) -> AsyncGenerator[list[ProForma], None]:
        reference_store, wanted, blobs = self._service.store.reference_store, set(families), _SharedBlobs()
        document = self._service.catalogue.names.get(documents.PRO_FORMA)
        rows: list[Any] = await read_rows(reference_store, document) if document else []
        for batch in _batches([row for row in rows if row["id"] in wanted]):
            blobs.forget_baskets()
            names = blobs.lacking(name for row in batch for name in documents.pro_forma_blobs(row))
            async for name, body in reference_store.blobs(names):
                await asyncio.to_thread(blobs.add, name, body)
            yield [documents.read_pro_forma(row, blobs) for row in batch]


def _batches(items: Sequence[Item], size: int = _FAMILIES_A_READ) -> Iterator[Sequence[Item]]:
    return (items[at : at + size] for at in range(0, len(items), size))
