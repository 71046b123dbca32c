"""The messages that one request earns, made only as they are taken."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from functools import partial
from itertools import chain, islice, starmap
from typing import NamedTuple, cast
from weakref import WeakKeyDictionary

from indexbeat.model.levels import BatchHeader, Level, LevelBatch, Status
from indexbeat.model.ranges import DayRange
from indexbeat.runtime.catalogue import Catalogue
from indexbeat.runtime.dispatch.dispatcher import LevelDispatcher
from indexbeat.store.codecs.streams import StreamPosition
from indexbeat_publishers.fix.market.entries import (
    CLOSING_PRICE,
    INDEX_VALUE,
    EncodedRows,
    EncodedUpdates,
    snapshot_body,
    update_body,
    with_change,
    with_security_id,
)
from indexbeat_publishers.fix.market.ranges import (
    Figures,
    figures_of,
    net_change,
    snapshot_entries,
    update_entries,
)
from indexbeat_publishers.fix.market.requests import Request
from indexbeat_publishers.fix.tags import MsgType
from indexbeat_publishers.fix.wire import Pair
from indexbeat_publishers.selection import wanted_rows


class Outgoing(NamedTuple):
    kind: MsgType
    body: bytes


class Subscription:
    def __init__(
        self, request: Request, dispatcher: LevelDispatcher, catalogue: Catalogue, entries_per_message: int
    ) -> None:
        self.request, self._dispatcher, self._catalogue = request, dispatcher, catalogue
        self._entries_per_message = entries_per_message
        self._rows: WeakKeyDictionary[BatchHeader, Sequence[int]] = WeakKeyDictionary()
        self._shown_ns: dict[str, int] = {}  # where a snapshot has overtaken updates that are queued
        self._shown_figures: dict[str, Figures] = {}

    def __len__(self) -> int:
        indices = self.request.indices
        return len(self._catalogue.definitions.indices if indices is None else indices)

    def indices(self) -> Iterator[str]:
        """Those that are in the book."""
        known, asked = self._catalogue.definitions.indices, self.request.indices
        return iter(known) if asked is None else filter(known.__contains__, asked)

    def snapshots(self, queued_at: StreamPosition, only: Iterable[str] | None = None) -> Iterator[Outgoing]:
        for index in self.indices() if only is None else only:
            levels = self._last_levels(index)
            if levels and self._dispatcher.position != queued_at:
                self._shown_ns[index] = levels[0].time_ns
            yield self._snapshot(index, levels)

    def emptied(self, indices: Iterable[str]) -> Iterator[Outgoing]:
        """Snapshots with no entry, so that the counterparty is not left with a level that stands still."""
        for index in indices:
            yield Outgoing(
                MsgType.SNAPSHOT, snapshot_body(self.request.id, index, self._identifiers(index), ())
            )

    def range_updates(self, changed: Collection[str], queued_at: StreamPosition) -> Iterator[Outgoing | None]:
        asked = self.request.indices
        indices = iter(sorted(changed if asked is None else asked.keys() & changed))
        while some := list(islice(indices, self._entries_per_message)):
            moved = {
                index: figures
                for index in some
                if (found := self._range(index))
                and (figures := figures_of(found, self.request.entry_types))
                != self._shown_figures.get(index, {})
            }
            if self.request.wants_full_refresh:
                yield from self.snapshots(queued_at, moved)
            else:
                yield from self._in_messages(chain.from_iterable(starmap(self._moves, moved.items())))
            yield None

    def updates(self, encoded: EncodedUpdates) -> Iterator[Outgoing]:
        if self.request.wants_full_refresh:
            return self._full_refreshes(encoded)
        return self._increments(encoded)

    def _last_levels(self, index: str) -> list[Level]:
        last, types = self._dispatcher.last, self.request.entry_types
        latest = last.get(index) if INDEX_VALUE in types else None
        close = last.close(index) if CLOSING_PRICE in types else None
        return [level for level in (latest, None if close is latest else close) if level]

    def _snapshot(self, index: str, levels: Sequence[Level]) -> Outgoing:
        snapshot = partial(snapshot_body, self.request.id, index, self._identifiers(index), levels)
        found, latest = self._range(index), levels[0] if levels and self._wants(INDEX_VALUE) else None
        if found is None or (latest and latest.day != found.day):
            self._shown_figures.pop(index, None)
            return Outgoing(MsgType.SNAPSHOT, snapshot())
        figures = self._shown_figures[index] = figures_of(found, self.request.entry_types)
        if any(level.day == found.previous_day for level in levels):  # the last close is the previous one
            figures = {kind: figure for kind, figure in figures.items() if kind != CLOSING_PRICE}
        change = net_change(found, found.day, (latest or found).level)
        entries = snapshot_entries(figures, self._currency(index))
        return Outgoing(MsgType.SNAPSHOT, snapshot(entries, change, found.previous_day))

    def _wants(self, entry_type: str) -> bool:
        return entry_type in self.request.entry_types

    def _identifiers(self, index: str) -> Sequence[Pair]:
        return self.request.indices[index] if self.request.indices else ()

    def _range(self, index: str) -> DayRange | None:
        return self._dispatcher.ranges.get(index) if self.request.wants_range else None

    def _currency(self, index: str) -> str:
        """For an index that has a range, and so a level."""
        return cast(Level, self._dispatcher.last.get(index)).currency

    def _moves(self, index: str, figures: Figures) -> list[bytes]:
        shown, self._shown_figures[index] = self._shown_figures.get(index, {}), figures
        return update_entries(index, self._currency(index), shown, figures)

    def _full_refreshes(self, encoded: EncodedUpdates) -> Iterator[Outgoing]:
        """Each replaces all that the counterparty holds of an index, so an old day's close earns none."""
        last, types = self._dispatcher.last, self.request.entry_types
        for batch in encoded.entry.batches:
            for level in map(batch.level, self._wanted_rows(batch)):
                close = last.close(level.index) if CLOSING_PRICE in types else None
                yield self._snapshot(level.index, [level, close] if close else [level])
        for at in self._wanted_closes(encoded):
            close = encoded.entry.closes[at]
            if close in (levels := self._last_levels(close.index)):
                yield self._snapshot(close.index, levels)

    def _increments(self, encoded: EncodedUpdates) -> Iterator[Outgoing]:
        wants_change = self.request.wants_range
        for rows in encoded.batches:
            encode = partial(self._row_with_change, rows) if wants_change else rows.row
            yield from self._in_messages(map(encode, self._wanted_rows(rows.batch)))
        encode_close = partial(self._close_with_change, encoded) if wants_change else encoded.close
        yield from self._in_messages(map(encode_close, self._wanted_closes(encoded)))

    def _row_with_change(self, rows: EncodedRows, row: int) -> bytes:
        batch = rows.batch
        change = self._change(batch.header.indices[row], batch.day, batch.texts[row] or None)
        return with_change(rows.row(row), change)

    def _close_with_change(self, encoded: EncodedUpdates, at: int) -> bytes:
        close = encoded.entry.closes[at]
        return with_change(encoded.close(at), self._change(close.index, close.day, close.level))

    def _change(self, index: str, day: date, level: str | None) -> str | None:
        return net_change(self._range(index), day, level)

    def _in_messages(self, source: Iterator[bytes]) -> Iterator[Outgoing]:
        while entries := list(islice(source, self._entries_per_message)):
            if self.request.lacks_symbols and self.request.indices:
                entries = [with_security_id(entry, self.request.indices) for entry in entries]
            yield Outgoing(MsgType.INCREMENTAL_REFRESH, update_body(self.request.id, entries))

    def _wanted_rows(self, batch: LevelBatch) -> Sequence[int]:
        if not self._wants(INDEX_VALUE):
            return ()
        rows, shown, indices = self._rows_of(batch.header), self._shown_ns, batch.header.indices
        if shown:
            rows = [row for row in rows if shown.get(indices[row], 0) < batch.time_ns]
            for row in rows:
                shown.pop(indices[row], None)
        if Status.FAILED in batch.statuses:
            rows = [row for row in rows if batch.statuses[row] != Status.FAILED]
        return rows

    def _rows_of(self, header: BatchHeader) -> Sequence[int]:
        if header not in self._rows:
            self._rows[header] = wanted_rows(header, self.request.indices)
        return self._rows[header]

    def _wanted_closes(self, encoded: EncodedUpdates) -> Sequence[int]:
        if not (self._wants(INDEX_VALUE) or self._wants(CLOSING_PRICE)):
            return ()
        if self.request.indices is None:
            return range(len(encoded.entry.closes))
        by_index = encoded.closes_by_index
        return sorted(at for index in by_index.keys() & self.request.indices.keys() for at in by_index[index])
