"""Levels as JSON, each encoded once however many subscribers get it."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import orjson

from indexbeat.model.levels import BatchHeader, Level, LevelBatch, Status, quality
from indexbeat.model.times import time_text
from indexbeat.runtime.dispatch.dispatcher import LevelDispatcher
from indexbeat.runtime.slices import Steps


def _tail(status: Status, fresh: float, delayed: bool) -> str:
    return f',"status":"{status}","fresh":{fresh}' + (',"delayed":true}' if delayed else "}")


_TAILS = [[_tail(*quality(status, fresh)) for fresh in range(256)] for status in Status]
_ROWS_A_STEP = 1000
_heads: WeakKeyDictionary[BatchHeader, list[str]] = WeakKeyDictionary()


class EncodedBatch:
    """The text of `Level.as_json`, put together from pieces: several times faster than encoding each."""

    def __init__(self, batch: LevelBatch) -> None:
        self.batch = batch
        if batch.header not in _heads:
            _heads[batch.header] = [
                f'{{"index":{orjson.dumps(index).decode()}' for index in batch.header.indices
            ]
        self._heads = _heads[batch.header]
        self._middle = f',"date":"{batch.day}","time":"{time_text(batch.time_ns)}","seq":{batch.seq},"level":'
        self._first: list[str] = []  # rows from the first on
        self._some: dict[int, str] = {}

    def all(self) -> Sequence[str]:
        """By row, including any that failed."""
        return self._through(len(self.batch.texts))

    def encoding(self) -> Steps[None]:
        """`all`, a little at a time."""
        for end in range(_ROWS_A_STEP, len(self.batch.texts), _ROWS_A_STEP):
            self._through(end)
            yield

    def _through(self, end: int) -> Sequence[str]:
        if len(self._first) < end:
            batch, middle, rows = self.batch, self._middle, slice(len(self._first), end)
            self._first += [
                f'{head}{middle}"{text}","currency":"{currency}"{_TAILS[status][fresh]}'
                if text
                else f'{head}{middle}null,"currency":"{currency}"{_TAILS[status][fresh]}'
                for head, text, currency, status, fresh in zip(
                    self._heads[rows],
                    batch.texts[rows],
                    batch.header.currencies[rows],
                    batch.statuses[rows],
                    batch.fresh[rows],
                    strict=True,
                )
            ]
        return self._first

    def row(self, row: int) -> str:
        if row < len(self._first):
            return self._first[row]
        if row not in self._some:
            batch = self.batch
            level, tail = batch.texts[row], _TAILS[batch.statuses[row]][batch.fresh[row]]
            number, currency = f'"{level}"' if level else "null", batch.header.currencies[row]
            self._some[row] = f'{self._heads[row]}{self._middle}{number},"currency":"{currency}"{tail}'
        return self._some[row]


class LastTexts:
    """Each index's last level as JSON, with its time, kept until the dispatcher's next entry."""

    def __init__(self, dispatcher: LevelDispatcher) -> None:
        self._dispatcher, self._position = dispatcher, dispatcher.position
        self._texts: dict[str, tuple[str, int]] = {}
        self._batches: dict[int, EncodedBatch] = {}

    def get(self, index: str) -> tuple[str, int] | None:
        if self._position is not self._dispatcher.position:
            self._position, self._texts, self._batches = self._dispatcher.position, {}, {}
        if index in self._texts:
            return self._texts[index]
        if found := self._dispatcher.last.row(index):
            batch, row = found
            if id(batch) not in self._batches:
                self._batches[id(batch)] = EncodedBatch(batch)
            self._texts[index] = (self._batches[id(batch)].row(row), batch.time_ns)
        elif level := self._dispatcher.last.get(index):
            self._texts[index] = (level_text(level), level.time_ns)
        return self._texts.get(index)


def level_text(level: Level) -> str:
    return orjson.dumps(level.as_json()).decode()
