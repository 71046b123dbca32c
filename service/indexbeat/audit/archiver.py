"""Copies the tick and level streams into the ledger, where they outlive Redis."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from indexbeat.intraday.prices.follower import LastPricesFollower
from indexbeat.model.alert import Alert
from indexbeat.model.times import DAY, MILLISECOND, time_text
from indexbeat.runtime.context import Context
from indexbeat.runtime.retrying import Outage
from indexbeat.store.codecs.archive import Entries, earliest_level_ms, encode_level_chunk, encode_tick_chunk
from indexbeat.store.codecs.streams import StreamPosition, encode_ticks
from indexbeat.store.errors import LedgerUnavailable, StoreUnavailable
from indexbeat.store.ledger.archive import LAST_PRICES, LEVELS, TICKS, Archive, Chunk
from indexbeat.store.redis.streams import Stream

_POLL_S = 0.5  # real time: the archiver never holds a virtual clock
_CHUNK_S = 30
_CHUNK_BYTES = {TICKS: 8 << 20, LEVELS: 16 << 20}
_BATCH_BYTES = 10_000  # a batch costs as much to replay as this many bytes of ticks do
_BYTES_A_CHECKPOINT = 256 << 20
_LAST_COPY_S = 10
_DAY_MS = DAY // MILLISECOND
_log = logging.getLogger(__name__)


class Archiver:
    """Fills the archive. Any number can run at once: each entry is stored by whichever comes first."""

    def __init__(self, context: Context) -> None:
        self._context, self._archive = context, Archive(context.ledger)
        self._days = context.settings.retention.archive_days
        self._ticks = _Copier(self._archive, context.store.ticks, encode_tick_chunk)
        self._levels = _Copier(self._archive, context.store.levels, encode_level_chunk, self._ticks)
        self._tidied_for: object = None

    async def run(self) -> None:
        alerts, outage = self._context.alerts, Outage(_log, "archiving")
        try:
            while True:
                try:
                    await self.step()
                    outage.ended()
                except (StoreUnavailable, LedgerUnavailable) as error:
                    outage.failed(error)
                failed = [Alert("archive_failed", "archive", outage.cause)] if outage.cause else []
                alerts.replace("archiver", failed)
                await asyncio.sleep(_POLL_S)
        except asyncio.CancelledError:
            await self.drain()
            raise

    async def drain(self) -> None:
        """Archive all that Redis holds, before a stop. What cannot be copied now is still in Redis."""
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LAST_COPY_S):
                    await self.step(everything=True)
        except (StoreUnavailable, LedgerUnavailable) as error:
            _log.warning("the last ticks and levels are not archived yet: %s", error)

    async def step(self, everything: bool = False) -> None:
        if self._days:
            while True:
                has_more = [await copier.copy(everything) for copier in (self._ticks, self._levels)]
                await self._save_last_prices()
                if not any(has_more):
                    break
        now_ns = self._context.clock.now_ns()
        if (state := (now_ns // DAY, self._ticks.gaps, self._levels.gaps)) != self._tidied_for:
            self._context.alerts.replace("archive", await asyncio.to_thread(self._tidy, now_ns))
            self._tidied_for = state

    async def _save_last_prices(self) -> None:
        """Readers start from one, so that none replays more than a bounded run of ticks."""
        if self._ticks.cost_since_checkpoint < _BYTES_A_CHECKPOINT:
            return
        follower = LastPricesFollower(self._context.store.ticks)
        await follower.catch_up()
        await asyncio.to_thread(self._append_last_prices, follower)
        self._ticks.cost_since_checkpoint = 0

    def _append_last_prices(self, follower: LastPricesFollower) -> None:
        last, position = self._archive.last(LAST_PRICES), follower.position
        if follower.epoch and position.ms and not (last and last.last >= position):
            parts = encode_tick_chunk([(position, encode_ticks(follower.last_prices.snapshot()))])
            number = last.number + 1 if last else 1
            chunk = Chunk(LAST_PRICES, number, follower.epoch, position.ms, *position, False, len(parts))
            self._archive.append(chunk, parts)

    def _tidy(self, now_ns: int) -> list[Alert]:
        today_ms = now_ns // DAY * _DAY_MS
        self._archive.prune(today_ms - self._days * _DAY_MS, now_ns)
        return [
            Alert(
                "archive_gap",
                stream,
                f"{stream} before {time_text(chunk.first_ms * MILLISECOND)} left Redis before they were "
                f"archived: keep a closer running, or raise retention.{stream}_mb",
            )
            for stream in (TICKS, LEVELS)
            for chunk in self._archive.gaps(stream, today_ms - _DAY_MS)[-1:]
        ]


class _Copier:
    """One stream. It holds one chunk at most: while the ledger is away, the rest waits in Redis."""

    def __init__(
        self,
        archive: Archive,
        stream: Stream,
        encode: Callable[[Entries], Iterable[bytes]],
        inputs: "_Copier | None" = None,
    ) -> None:
        """The `inputs` are stored first, so that no backup has a level without its ticks."""
        self._inputs = inputs
        self._archive, self._stream, self._encode = archive, stream, encode
        self._epoch: str | None = None
        self._position = StreamPosition()
        self._held: list[tuple[StreamPosition, bytes]] = []
        self._held_since_s = 0.0
        self._lost_through: StreamPosition | None = None  # set if entries just before the held ones were lost
        self._is_behind = False
        self.gaps = 0
        self.cost_since_checkpoint = _BYTES_A_CHECKPOINT

    async def copy(self, everything: bool) -> bool:
        """True if Redis has more."""
        if self._epoch is None and (last := await asyncio.to_thread(self._archive.last, self._stream.name)):
            self._epoch, self._position = last.epoch, last.last
        if self._is_due():
            await self._store()
        page = await self._stream.read(self._position)
        if page.epoch != self._epoch:
            was_behind = self._is_behind
            await self._store()
            self._epoch, self._position = page.epoch, StreamPosition()
            self._lost_through = StreamPosition() if was_behind else None
            return True
        if page.trimmed > self._position:
            await self._store()
            self._lost_through = self._position = page.trimmed
        if page.entries:
            if not self._held:
                self._held_since_s = time.monotonic()
            self._held += page.entries
            self._position = page.entries[-1][0]
        self._is_behind = self._position < page.last
        if everything and not page.has_more:
            await self._store()
        return page.has_more

    def _is_due(self) -> bool:
        size = sum(len(body) for _, body in self._held)
        return size >= _CHUNK_BYTES[self._stream.name] or time.monotonic() - self._held_since_s >= _CHUNK_S

    async def _store(self) -> None:
        if not self._held or self._epoch is None:
            return
        was_behind, self._is_behind = self._is_behind, True
        while self._inputs and await self._inputs.copy(everything=True):
            pass
        while not await asyncio.to_thread(self._append, self._epoch, self._held):
            pass
        self._held, self._lost_through, self._is_behind = [], None, was_behind

    def _append(self, epoch: str, held: Entries) -> bool:
        """False if another archiver wrote meanwhile."""
        name = self._stream.name
        last = self._archive.last(name)
        is_continued = last is not None and last.epoch == epoch
        if not is_continued and self._archive.last(name, epoch):  # another has gone on to a later Redis
            return True
        stored = last.last if last and is_continued else StreamPosition(-1)
        if not (entries := [entry for entry in held if entry[0] > stored]):
            return True
        parts = list(self._encode(entries))
        after_gap = self._lost_through is not None and self._lost_through > stored
        number, final = last.number + 1 if last else 1, entries[-1][0]
        first_ms = earliest_level_ms(entries) if name == LEVELS else entries[0][0].ms
        if not self._archive.append(
            Chunk(name, number, epoch, first_ms, *final, after_gap, len(parts)), parts
        ):
            return False
        self.gaps += after_gap
        self.cost_since_checkpoint += sum(len(body) + _BATCH_BYTES for _, body in entries)
        if after_gap or final.ms // _DAY_MS != stored.ms // _DAY_MS:
            self.cost_since_checkpoint = _BYTES_A_CHECKPOINT
        return True
