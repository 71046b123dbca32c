"""One shard's frozen days, loaded from the reference store."""

import orjson

from indexbeat.intraday.shard import Shard
from indexbeat.model.opening import FrozenDay
from indexbeat.runtime.catalogue import Catalogue, fetch, read_parts
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.codecs.documents import frozen_blobs, read_frozen
from indexbeat.store.codecs.packing import digest
from indexbeat.store.redis.reference_store import ReferenceStore


class FrozenDays:
    """The days in force. One that has not changed stays the same object, so its matrix is kept."""

    def __init__(self, reference_store: ReferenceStore, catalogue: Catalogue, shard: Shard) -> None:
        self._reference_store, self._catalogue, self._shard = reference_store, catalogue, shard
        self._blobs = BlobReader()
        self._days: dict[str, FrozenDay] = {}

    async def load(self, document: str, ending_after_ns: int) -> list[FrozenDay]:
        """A part at a time: all the rows at once would leave the heap full of holes."""
        groups, store, days, names = self._catalogue.outlook.groups, self._reference_store, {}, set()
        self._blobs.know(self._catalogue.family_blobs)
        async for part in read_parts(store, document):
            rows = [
                row
                for row in part
                if row["grid"][1] >= ending_after_ns and self._shard.holds(groups.get(row["id"], row["id"]))
            ]
            needed = [name for row in rows for name in frozen_blobs(row)]
            await fetch(store, [row["names"] for row in rows], self._blobs)
            await fetch(store, needed, self._blobs)
            names.update(needed)
            for row in rows:
                key = digest(orjson.dumps(row))
                days[key] = self._days.get(key) or read_frozen(row, self._blobs)
        self._days = days
        self._blobs.keep_only(names)
        return list(days.values())
