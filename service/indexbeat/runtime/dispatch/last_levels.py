"""Each index's last level, in memory. A batch of 30,000 levels is one assignment."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from weakref import WeakValueDictionary

from indexbeat.model.levels import Level, LevelBatch, Status
from indexbeat.model.times import HOUR


@dataclass(eq=False)
class _Latest:
    batch: LevelBatch
    whole: bool = True  # every index of the header still points here


class LastLevels:
    def __init__(self) -> None:
        self._by_header: WeakValueDictionary[int, _Latest] = WeakValueDictionary()
        self._rows: dict[str, tuple[_Latest, int]] = {}
        self._closes: dict[str, Level] = {}
        self._before_failure: dict[str, Level] = {}
        self.calculated_ns = 0

    def add_batch(self, batch: LevelBatch) -> bool:
        """False for a time that was published already, as after Redis has lost its latest writes."""
        latest = self._by_header.get(id(batch.header))
        if latest and latest.whole:
            earlier = {latest}
        else:
            earlier = {found[0] for found in map(self._rows.get, batch.header.indices) if found}
        if any(one.batch.time_ns >= batch.time_ns for one in earlier):
            return False
        if Status.FAILED in batch.statuses:
            self._keep_before_failure(batch)
        if latest and latest.whole:
            latest.batch = batch
        else:
            for one in earlier:
                one.whole = False
            latest = self._by_header[id(batch.header)] = _Latest(batch)
            self._rows.update({index: (latest, row) for row, index in enumerate(batch.header.indices)})
        self.calculated_ns = max(self.calculated_ns, batch.time_ns)
        return True

    def add_close(self, close: Level) -> bool:
        """False for the close that is held already."""
        held = self._closes.get(close.index)
        if held is None or close.order > held.order:
            self._closes[close.index] = close
        return close != held

    def close(self, index: str) -> Level | None:
        return self._closes.get(index)

    def get(self, index: str) -> Level | None:
        """The latest day's close, if it has one, else its latest intraday level."""
        close, level = self._closes.get(index), self._intraday(index)
        return close if level is None or (close and close.day >= level.day) else level

    def row(self, index: str) -> tuple[LevelBatch, int] | None:
        """Where `get` would find the level, if that is in a batch."""
        if found := self._rows.get(index):
            batch, row, close = found[0].batch, found[1], self._closes.get(index)
            if batch.statuses[row] != Status.FAILED and not (close and close.day >= batch.day):
                return batch, row
        return None

    def day(self, index: str) -> date | None:
        """That of its latest level or close."""
        if found := self.row(index):
            return found[0].day
        return level.day if (level := self.get(index)) else None

    def indices(self) -> set[str]:
        return self._rows.keys() | self._closes.keys()

    def calculated_days(self) -> set[date]:
        """Those of the latest calculations, leaving out indices that have had none for an hour."""
        batches = (latest.batch for latest in self._by_header.values())
        return {batch.day for batch in batches if batch.time_ns > self.calculated_ns - HOUR}

    def statuses(self, among: Iterable[str] | None = None) -> Counter[str]:
        counts: Counter[int] = Counter()
        for index in self.indices() if among is None else among:
            close, (latest, row) = self._closes.get(index), self._rows.get(index, (None, 0))
            closed = latest is None or (close and close.day >= latest.batch.day)
            counts[Status.CLOSED if closed or not latest else latest.batch.statuses[row]] += 1
        return Counter({str(Status(status)): count for status, count in counts.items()})

    def _intraday(self, index: str) -> Level | None:
        if (found := self._rows.get(index)) is None:
            return None
        batch, row = found[0].batch, found[1]
        return self._before_failure.get(index) if batch.statuses[row] == Status.FAILED else batch.level(row)

    def _keep_before_failure(self, batch: LevelBatch) -> None:
        for index, status in zip(batch.header.indices, batch.statuses, strict=True):
            if status == Status.FAILED and (level := self._intraday(index)):
                self._before_failure[index] = level
