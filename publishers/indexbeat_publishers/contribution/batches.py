"""Entries cut and joined into requests, so that a vendor who is behind catches up in few of them."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable, Mapping

import orjson

from indexbeat.audit.replay.reader import Entry
from indexbeat.store.codecs.streams import LevelEntry
from indexbeat_publishers.contribution.items import Item, Wanted, gap_notice, items_of, narrowed_notice
from indexbeat_publishers.contribution.progress import DeliveryBatch, DeliveryCursor
from indexbeat_publishers.selection import for_levels_only


class Batcher:
    def __init__(
        self, wanted: Wanted, closes_only: bool, most_items: int, on_gap: Callable[[Mapping[str, str]], None]
    ) -> None:
        self._wanted, self._closes_only = wanted, closes_only
        self._most_items, self._on_gap = most_items, on_gap

    async def batches(
        self, entries: AsyncIterator[Entry[LevelEntry]], cursor: DeliveryCursor, sequence: int
    ) -> AsyncIterator[DeliveryBatch | DeliveryCursor]:
        """Last comes the cursor at the end of the entries."""
        gathered: list[Item] = []
        time_ns = 0
        async for entry in entries:
            if entry.after_gap:
                self._on_gap(gap_notice(entry, cursor))
            items = await asyncio.to_thread(items_of, entry, cursor, self._wanted, self._closes_only)
            after, at = cursor.after(entry.epoch, entry.content), 0
            while at < len(items):
                time_ns = time_ns if gathered else entry.time_ns
                taken = items[at : at + self._most_items - len(gathered)]
                gathered += taken
                at += len(taken)
                if len(gathered) == self._most_items:
                    end = after if at == len(items) else cursor.inside(entry.content, taken[-1].number)
                    yield _batch(gathered, sequence, time_ns, end)
                    gathered, sequence = [], sequence + 1
            cursor = after
        if gathered:
            yield _batch(gathered, sequence, time_ns, cursor)
        yield cursor


def narrowed(batch: DeliveryBatch, wanted: Wanted, levels_only: bool = False) -> str:
    """The body without what is no longer licensed. It keeps its id, since the vendor may have had it."""
    if wanted is None and not levels_only:
        return batch.body
    body = orjson.loads(batch.body)
    levels = [level for level in body["levels"] if wanted is None or level["index"] in wanted]
    notices = [found for notice in body["notices"] if (found := narrowed_notice(notice, wanted))]
    if levels_only:
        notices = list(map(for_levels_only, notices))
    if (levels, notices) == (body["levels"], body["notices"]):
        return batch.body
    return orjson.dumps({**body, "levels": levels, "notices": notices}).decode()


def _batch(items: list[Item], sequence: int, time_ns: int, end: DeliveryCursor) -> DeliveryBatch:
    name = secrets.token_hex(16)
    levels = [item.text for item in items if not item.is_notice]
    notices = [item.text for item in items if item.is_notice]
    head = f'"type":"levels","id":"{name}","sequence":{sequence}'
    body = f'{{{head},"levels":[{",".join(levels)}],"notices":[{",".join(notices)}]}}'
    return DeliveryBatch(id=name, body=body, levels=len(levels), time_ns=time_ns, end=end)
