"""The messages of /v1/stream."""

from collections.abc import Iterator, Sequence

from indexbeat.model.levels import Status
from indexbeat.model.times import time_text
from indexbeat.runtime.access import Grant
from indexbeat.runtime.dispatch.dispatcher import LevelDispatcher
from indexbeat.runtime.slices import Steps
from indexbeat.store.codecs.streams import LevelEntry
from indexbeat_publishers.encoding import EncodedBatch, level_text
from indexbeat_publishers.selection import for_levels_only, notice_for, wanted_rows
from indexbeat_publishers.web.stream.cursor import Cursor
from indexbeat_publishers.web.stream.frames import GOING_AWAY, LEVELS_A_MESSAGE, frame, json_frame
from indexbeat_publishers.web.stream.subscriber import Dialect
from indexbeat_publishers.web.stream.topics import Topic


class NativeDialect:
    name = "websocket"
    shutdown_status = GOING_AWAY

    def __init__(self, levels_only: bool = False) -> None:
        self._levels_only = levels_only

    def error(self, code: str, message: str) -> bytes:
        return json_frame({"type": "error", "code": code, "message": message})

    def heartbeat(self, time_ns: int, cursor: Cursor | None) -> bytes:
        resumable = {"cursor": str(cursor)} if cursor else {}
        return json_frame({"type": "heartbeat", "time": time_text(time_ns), **resumable})

    def encoded(self, dispatcher: LevelDispatcher, entry: LevelEntry) -> "EncodedEntry":
        return EncodedEntry(dispatcher.epoch or "", entry, self._levels_only)


NATIVE = NativeDialect()
_LEVELS_ONLY = NativeDialect(levels_only=True)


def dialect_for(dialect: Dialect, grant: Grant) -> Dialect:
    """Those of one dialect share their frames, and a levels-only key's notices say less."""
    if isinstance(dialect, NativeDialect):
        return _LEVELS_ONLY if grant.levels_only else NATIVE
    return dialect


def levels_frame(cursor: Cursor, levels: Sequence[str]) -> bytes:
    return frame(f'{{"type":"levels","cursor":"{cursor}","levels":[{",".join(levels)}]}}'.encode())


class EncodedEntry:
    """An entry's levels, then its notices, are numbered from zero; a cursor's offset counts in those."""

    def __init__(self, epoch: str, entry: LevelEntry, levels_only: bool = False) -> None:
        self._epoch, self._entry = epoch, entry
        self._notices = list(map(for_levels_only, entry.notices)) if levels_only else entry.notices
        self._batches = [EncodedBatch(batch) for batch in entry.batches]
        self._closes: dict[int, str] = {}
        self._close_rows: dict[str, list[int]] | None = None

    def preparing(self, topic: Topic) -> Steps[None]:
        """Does most of the work of `frames` for a large topic, a little at a time."""
        if topic is None or len(topic) > LEVELS_A_MESSAGE:
            for encoded in self._batches:
                yield from encoded.encoding()
            for row in self._wanted_closes(topic):
                self._closes[row] = level_text(self._entry.closes[row])
                yield

    def frames(self, topic: Topic, offset: int = 0, after_ns: int = -1) -> Iterator[bytes]:
        """What `topic` gets, leaving out the first `offset`, and intraday levels not after `after_ns`."""
        numbers, levels, count = self._levels(topic, after_ns)
        if offset:
            first = next((at for at, number in enumerate(numbers) if number >= offset), len(numbers))
            numbers, levels = numbers[first:], levels[first:]
        notices = [
            (number, notice)
            for number, whole in enumerate(self._notices, count)
            if number >= offset and (notice := notice_for(whole, topic))
        ]
        for at in range(0, len(levels), LEVELS_A_MESSAGE):
            end = at + LEVELS_A_MESSAGE
            is_last = end >= len(levels) and not notices
            yield levels_frame(
                self._cursor(None if is_last else numbers[min(end, len(levels)) - 1] + 1), levels[at:end]
            )
        for number, notice in notices:
            cursor = self._cursor(None if number == notices[-1][0] else number + 1)
            yield json_frame({**notice, "type": "notice", "cursor": str(cursor)})

    def _cursor(self, offset: int | None) -> Cursor:
        return Cursor(self._epoch, self._entry.position, offset)

    def _levels(self, topic: Topic, after_ns: int) -> tuple[list[int], list[str], int]:
        numbers: list[int] = []
        levels: list[str] = []
        count = 0
        for encoded in self._batches:
            batch = encoded.batch
            if batch.time_ns > after_ns:
                if topic is None and Status.FAILED not in batch.statuses:
                    numbers += range(count, count + len(batch.texts))
                    levels += encoded.all()
                else:
                    rows = [
                        row
                        for row in wanted_rows(batch.header, topic)
                        if batch.statuses[row] != Status.FAILED
                    ]
                    numbers += [count + row for row in rows]
                    levels += map(
                        encoded.all().__getitem__ if len(rows) > len(batch.texts) // 4 else encoded.row, rows
                    )
            count += len(batch.texts)
        for row in self._wanted_closes(topic):
            if row not in self._closes:
                self._closes[row] = level_text(self._entry.closes[row])
            numbers.append(count + row)
            levels.append(self._closes[row])
        return numbers, levels, count + len(self._entry.closes)

    def _wanted_closes(self, topic: Topic) -> Sequence[int]:
        if topic is None or not self._entry.closes:
            return range(len(self._entry.closes))
        if self._close_rows is None:
            self._close_rows = {}
            for row, close in enumerate(self._entry.closes):
                self._close_rows.setdefault(close.index, []).append(row)
        return sorted(row for index in self._close_rows.keys() & topic for row in self._close_rows[index])
