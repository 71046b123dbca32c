"""The book as the closer has published it, kept current."""

import asyncio
from collections.abc import AsyncIterator, Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import starmap
from typing import Any

from indexbeat.model.family import Family, Index
from indexbeat.model.instrument import Instrument
from indexbeat.model.reference_data import ReferenceData
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.store.codecs import documents
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.redis.reference_store import ReferenceStore


@dataclass(frozen=True)
class Definitions:
    families: Mapping[str, Family] = field(default_factory=dict)

    @cached_property
    def indices(self) -> dict[str, tuple[Family, Index]]:
        return {index.id: (family, index) for family in self.families.values() for index in family.indices}

    @cached_property
    def _ids(self) -> dict[str, str]:
        ids = {}
        for _, index in self.indices.values():
            if index.bloomberg:
                ticker = index.bloomberg.removesuffix(" Index")
                ids[ticker] = ids[f"{ticker} Index"] = index.id
        for _, index in self.indices.values():
            ids.update(dict.fromkeys(filter(None, (index.isin, index.ric, index.id)), index.id))
        return ids

    def families_of(self, indices: Collection[str] | None) -> list[str]:
        """Sorted. None stands for every index, and unknown ones are passed over."""
        if indices is None:
            return sorted(self.families)
        return sorted({self.indices[index][0].id for index in indices if index in self.indices})

    def find(self, code: str) -> str | None:
        """The id of the index with this id, ISIN, RIC or Bloomberg ticker."""
        return self._ids.get(code)


class Catalogue:
    """Definitions and reference data. Each attribute is replaced whole, so `is` tells of a change."""

    def __init__(self, reference_store: ReferenceStore, only: Collection[str] | None = None) -> None:
        """With `only`, it reads just those documents."""
        self._reference_store, self._only = reference_store, only
        self._loaded: dict[str, str] = {}
        self._refreshing = asyncio.Lock()
        self.names: Mapping[str, str] = {}  # the reference store's documents when last seen
        self.definitions = Definitions()
        self.family_blobs: Mapping[str, Family] = {}  # the same families, for frozen days to share
        self.instruments: Mapping[str, Instrument] = {}
        self.outlook = ReferenceData()
        self.references: Mapping[
            date, MarketSnapshot
        ] = {}  # carried prices and fixings at each near day's open
        self.loaded = asyncio.Event()

    async def refresh(self) -> None:
        """What is loaded stays in force while Redis is empty."""
        async with self._refreshing:
            if not (names := await self._reference_store.documents()):
                return
            changed = {name for name, blob in names.items() if self._loaded.get(name) != blob}
            changed.intersection_update(self._only or changed)
            if documents.FAMILIES in changed:
                blobs = await read_rows(self._reference_store, names[documents.FAMILIES])
                families = await self._values(blobs)
                self.family_blobs = dict(zip(blobs, families, strict=True))
                self.definitions = Definitions({family.id: family for family in families})
            if documents.INSTRUMENTS in changed:
                rows = await read_rows(self._reference_store, names[documents.INSTRUMENTS])
                self.instruments = {one.id: one for one in starmap(Instrument.of, rows)}
            if documents.REFERENCE_DATA in changed:
                self.outlook = documents.read_reference_data(
                    *await self._values([names[documents.REFERENCE_DATA]])
                )
            if any(name.startswith(documents.REFERENCES) for name in changed):
                blobs = [blob for name, blob in names.items() if name.startswith(documents.REFERENCES)]
                self.references = {marks.day: marks for marks in await self._values(blobs)}
            self._loaded = self.names = names
            self.loaded.set()

    async def _values(self, names: list[str]) -> list[Any]:
        blobs = BlobReader()
        await fetch(self._reference_store, names, blobs)
        return [blobs[name] for name in names]


async def fetch(reference_store: ReferenceStore, names: list[str], blobs: BlobReader) -> None:
    async for name, body in reference_store.blobs(blobs.lacking(names)):
        blobs.add(name, body)


async def read_parts(reference_store: ReferenceStore, document: str) -> AsyncIterator[list[Any]]:
    blobs = BlobReader()
    await fetch(reference_store, [document], blobs)
    for name in blobs[document]:
        await fetch(reference_store, [name], part := BlobReader())
        yield part[name]


async def read_rows(reference_store: ReferenceStore, document: str) -> list[Any]:
    return [row async for part in read_parts(reference_store, document) for row in part]
