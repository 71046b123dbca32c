"""Checks the ledger against its seals, and every published level against its recorded inputs."""

import heapq
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Collection, Iterator
from contextlib import contextmanager
from datetime import date
from itertools import count

from indexbeat.audit.recomputing import CalculationTime, DayBaskets, find_indices, member_indices
from indexbeat.audit.replay.past_prices import PastPrices
from indexbeat.audit.replay.recorded import RecordedStreams, day_span
from indexbeat.book.problems import Problems
from indexbeat.eod.publishing.announcing import lost_run
from indexbeat.errors import CalculationError
from indexbeat.intraday.prices.last_prices import LastPrices
from indexbeat.methodology.kinds import family_kind
from indexbeat.model.levels import LATEST_NS, LevelBatch, Status
from indexbeat.model.times import MILLISECOND, MINUTE, ONE_DAY, time_text
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.errors import StoredDataError
from indexbeat.store.ledger.archive import LEVELS
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.ledger.records import RECOVERED
from indexbeat.store.ledger.seals import broken_seals
from indexbeat.text.wording import counted

_DAYS_AT_ONCE = 2
_REOPENING_NS = 5 * MINUTE  # calculators keep the lost baskets until the closer has written the new
_RESTORED, _NOT_KEPT = "a restore lost the baskets", "the levels that they rest on were not kept"


class Verification:
    """One run of `verify`, over all indices by default. Blocking, even where it is async."""

    def __init__(self, ledger: Ledger, first: date, last: date, indices: Collection[str] = ()) -> None:
        self._ledger, self._first, self._last = ledger, first, last
        self._indices = find_indices(ledger, indices) if indices else None
        self._families = None if self._indices is None else set(self._indices.values())
        self._span_ns = (max(0, day_span(first)[0]), day_span(last)[1])
        self._baskets: dict[date, DayBaskets] = {}
        self._levels: dict[date, dict[str, str]] = defaultdict(dict)  # each index's latest
        self._statuses: dict[date, dict[str, int]] = defaultdict(dict)
        self._times_ns: dict[date, dict[str, int]] = defaultdict(dict)
        self._breaks_ns: list[int] = []  # levels just before each may be lost
        self._restores: list[tuple[int, int]] = []  # the span of each whose baskets may be lost
        self.problems = Problems()
        self.counts: Counter[str] = Counter()

    def check_seals(self, seal: str | None) -> None:
        with self._reporting("the ledger"):
            for fault in broken_seals(self._ledger.database):
                self.problems.error("the ledger", fault)
        if seal and not self._ledger.has_seal(seal):
            self.problems.error(
                "the ledger", f"no run has the seal {seal[:80]}: it was cut short or rewritten"
            )

    def closed_days(self) -> list[date]:
        with self._reporting("the ledger"):
            return self._ledger.closed_days(self._first, self._last)
        return []

    def check_closes(self, day: date) -> None:
        """Every revision."""
        with self._reporting(f"the closes of {day}"):
            blobs = BlobReader()
            baskets = DayBaskets(self._ledger, day, self._families, blobs)
            for closing, levels in self._ledger.closings_on(day, self._families, blobs):
                for level in (level for level in levels if self._covers(level.index)):
                    self.counts["closes"] += 1
                    with self._reporting(
                        place := f"{level.index}, close of {day}, revision {level.revision}"
                    ):
                        if (text := baskets.at_close(level.index, closing).text()) != level.level:
                            self.problems.error(
                                place, f"published as {level.level}, but its inputs give {text}"
                            )

    async def check_intraday(self, recorded: RecordedStreams) -> None:
        with self._reporting("the archive"):
            if (run := lost_run(await recorded.store.levels.mark(), self._ledger)) is not None:
                self.problems.error("the ledger", f"Redis has published a run {run}, which the ledger lacks")
            archive = recorded.archive
            for fault in archive.faults(*(time_ns // MILLISECOND for time_ns in self._span_ns)):
                self.problems.error("the archive", fault)
            self._restores = [
                (stored.event.detail["since_ns"], stored.run.time_ns + _REOPENING_NS)
                for stored in self._ledger.events((RECOVERED,))
            ]
            replay, replayed_ns = PastPrices(recorded), 0
            async for batch in self._batches(recorded, archive.horizon().from_ms * MILLISECOND):
                if batch.time_ns < replayed_ns:
                    replay = PastPrices(recorded)
                await replay.advance_to(replayed_ns := batch.time_ns)
                with self._reporting(f"the levels of {time_text(batch.time_ns)}"):
                    self._check_batch(batch, replay)
        for place, cause in (("the ledger", _RESTORED), ("the archive", _NOT_KEPT)):
            if lost := self.counts[cause]:
                self.problems.warn(place, f"{counted(lost, 'intraday level')} cannot be checked: {cause}")

    async def _batches(self, recorded: RecordedStreams, kept_from_ns: int) -> AsyncIterator[LevelBatch]:
        """In order of time: one shard may commit after another has gone on to its next calculation."""
        first_ns, last_ns = max(self._span_ns[0], kept_from_ns), self._span_ns[1]
        waiting: list[tuple[int, int, LevelBatch]] = []
        arrivals, latest_ns, epoch = count(), 0, None
        self._breaks_ns = [kept_from_ns]
        # What is published from now on is left out, or a busy service would keep us reading for ever.
        archived, state = recorded.archive.last(LEVELS), await recorded.store.levels.state()
        end_ms = max(state.last.ms, archived.last_ms if archived else 0)
        async for entry in recorded.levels(first_ns, end_ms * MILLISECOND):
            if entry.after_gap:
                self.problems.warn(
                    "the archive", f"some levels before {time_text(entry.time_ns)} were not kept"
                )
            if entry.after_gap or epoch not in (None, entry.epoch):
                self._breaks_ns.append(min([entry.time_ns, *(one.time_ns for one in entry.content.batches)]))
            epoch = entry.epoch
            for batch in entry.content.batches:
                latest_ns = max(latest_ns, batch.time_ns)
                if self._first <= batch.day <= self._last and batch.time_ns >= first_ns:
                    heapq.heappush(waiting, (batch.time_ns, next(arrivals), batch))
            while waiting and waiting[0][0] < latest_ns - 2 * LATEST_NS:
                yield heapq.heappop(waiting)[2]
            if latest_ns > last_ns:
                break
        while waiting:
            yield heapq.heappop(waiting)[2]

    def _check_batch(self, batch: LevelBatch, replay: PastPrices) -> None:
        header, latest = batch.header, self._levels[batch.day]
        moments = [
            CalculationTime(last_prices, latest) for last_prices in (replay.last_prices, *replay.alternatives)
        ]
        rows = range(len(header.indices)) if self._indices is None else map(header.rows.get, self._indices)
        for row in rows:
            if row is None or batch.statuses[row] == Status.FAILED:
                continue
            place = f"{header.indices[row]} at {time_text(batch.time_ns)}"
            with self._reporting(place):
                fault = self._fault(batch, row, moments)
                if fault and (cause := self._loss(batch, row)):
                    self.counts[cause] += 1
                    continue
                self.counts["intraday levels"] += 1
                if fault:
                    lost = "" if replay.is_whole else "; ticks before it were lost before they were archived"
                    self.problems.error(place, fault + lost)
        latest.update({index: text for index, text in zip(header.indices, batch.texts, strict=True) if text})
        self._statuses[batch.day].update(zip(header.indices, batch.statuses, strict=True))
        self._times_ns[batch.day].update(dict.fromkeys(header.indices, batch.time_ns))

    def _loss(self, batch: LevelBatch, row: int) -> str | None:
        """Why the record may lack what a level was calculated from."""
        if any(first <= batch.time_ns <= last for first, last in self._restores):
            return _RESTORED
        name, times_ns = batch.header.indices[row], self._times_ns[batch.day]
        _, stored = self._baskets_on(batch.day).of(name, batch.header.basket_revisions[row])
        rests_on = [*member_indices(stored), *([name] if batch.statuses[row] == Status.HELD else [])]
        seen_ns = min((times_ns.get(one, day_span(batch.day)[0]) for one in rests_on), default=batch.time_ns)
        return _NOT_KEPT if any(seen_ns < one <= batch.time_ns for one in self._breaks_ns) else None

    def _fault(self, batch: LevelBatch, row: int, moments: list[CalculationTime]) -> str | None:
        name, text, status = batch.header.indices[row], batch.texts[row], batch.statuses[row]
        baskets = self._baskets_on(batch.day)
        try:
            index, stored = baskets.of(name, batch.header.basket_revisions[row])
        except StoredDataError as error:
            return str(error)
        followed = self._statuses[batch.day].get(family_kind(stored.family).follows(stored.family) or "")
        if status == Status.SUSPENDED:
            is_suspended = followed in (Status.SUSPENDED, Status.FAILED) or any(
                {name, index.basket_id} & moment.last_prices.suspended.keys() for moment in moments
            )
            return None if is_suspended else "published as suspended, but no suspension is recorded"
        is_calculated = status != Status.HELD or followed == Status.HELD
        if is_calculated and any(moment.inputs(index, stored).text() == text for moment in moments):
            return None
        if status == Status.HELD:
            # It repeats the last level, or the one at carried prices. With part of a day kept, we lack that.
            repeated = (
                self._levels[batch.day].get(name),
                CalculationTime(LastPrices(), {}).inputs(index, stored).text(),
            )
            is_first_kept = repeated[0] is None and batch.seq > 1
            return (
                None if text in repeated or is_first_kept else f"held at {text}, which was not its last level"
            )
        return f"published as {text}, but its inputs give {moments[0].inputs(index, stored).text()}"

    def _baskets_on(self, day: date) -> DayBaskets:
        if day not in self._baskets:
            for old in [old for old in self._levels if old < day - _DAYS_AT_ONCE * ONE_DAY]:
                self._baskets.pop(old, None)
                del self._levels[old]
                self._statuses.pop(old, None)
                self._times_ns.pop(old, None)
            self._baskets[day] = DayBaskets(self._ledger, day, self._families, BlobReader())
        return self._baskets[day]

    def _covers(self, index: str) -> bool:
        return self._indices is None or index in self._indices

    @contextmanager
    def _reporting(self, place: str) -> Iterator[None]:
        """An altered row can hold anything, so whatever fails in reading one is a finding."""
        try:
            yield
        except (StoredDataError, CalculationError) as error:
            self.problems.error(place, str(error))
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
            self.problems.error(place, f"what is stored cannot be read ({error!r})")
