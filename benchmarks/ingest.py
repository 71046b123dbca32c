"""Massive frames through decoding, the guard and Redis, beside bare `orjson.loads` of the same frames."""

import asyncio
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from statistics import median

import numpy as np
import orjson
import uvloop

from benchmarks.report import report
from indexbeat.book.settings.file import Settings
from indexbeat.cli.serving.process_tuning import tune_process
from indexbeat.intraday.intake import Intake, RawTicks
from indexbeat.intraday.intake.intake import FLUSH_S
from indexbeat.intraday.prices.follower import LastPricesFollower
from indexbeat.model.calendar import Session
from indexbeat.model.instrument import Instrument
from indexbeat.model.reference_data import ReferenceData
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.model.times import HOUR, MILLISECOND, SECOND, midnight
from indexbeat.numeric.exact import PRICE_SCALE
from indexbeat.runtime.clock import VirtualClock
from indexbeat.runtime.context import Context
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.redis.connection import TIMEOUT_S
from indexbeat.store.redis.embedded import EmbeddedServer, socket_url
from indexbeat.store.state_folder import StateFolder
from indexbeat.store.store import Store
from indexbeat_feeds.massive.codec import MassiveCodec
from indexbeat_feeds.massive.options import MassiveOptions
from indexbeat_feeds.streaming.feed import MAX_BATCH_BYTES
from indexbeat_feeds.streaming.listings import VendorSymbols
from indexbeat_feeds.streaming.watchdog import Watchdog

SYMBOLS = 50_000
TRADES_A_FRAME = 100
TRADES_A_ROUND = 200_000
ROUNDS = 9
STALLED_ROUNDS = 12
LEAST_SHARE = 0.35
MOST_GROWTH = 1.05
_DAY = date(2026, 3, 16)
_OPEN_NS = midnight(_DAY) + 14 * HOUR
_SPIKES = 1e-4  # of the trades; they keep the guard's slow path in the measure
_ROUNDS_A_TIMEOUT = 3
_FILLING_ROUNDS = 4  # by then a write has timed out, and the buffer has filled again behind the next
_MEGABYTE = 1 << 20


class Tape:
    """A seeded market, as the vendor would send it."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(1)
        self.names = [f"S{number:05d}" for number in range(SYMBOLS)]
        self.closes = self._random.uniform(5, 500, SYMBOLS).round(2)
        self.now_ns = _OPEN_NS
        self.latest: dict[str, float] = {}  # good prices only

    def frames(self) -> list[bytes]:
        """The next second's."""
        chosen = self._random.integers(SYMBOLS, size=TRADES_A_ROUND)
        is_spike = self._random.random(TRADES_A_ROUND) < _SPIKES
        moves = np.where(is_spike, 1.3, 1 + self._random.normal(0, 0.002, TRADES_A_ROUND))
        prices, trades = (self.closes[chosen] * moves).round(2).tolist(), []
        for at, (symbol, price) in enumerate(zip(chosen.tolist(), prices, strict=True)):
            name, time_ms = self.names[symbol], (self.now_ns + at * SECOND // TRADES_A_ROUND) // MILLISECOND
            trade = {"ev": "T", "sym": name, "x": 4, "i": str(at), "z": 3, "p": price, "s": 100}
            trades.append({**trade, "c": [14, 41], "t": time_ms, "q": at})
            if not is_spike[at]:
                self.latest[name] = price
        self.now_ns += SECOND
        return [
            orjson.dumps(trades[at : at + TRADES_A_FRAME]) for at in range(0, len(trades), TRADES_A_FRAME)
        ]


class Pipeline:
    """What the connection loop and the intake do with frames, without the socket."""

    def __init__(self, folder: Path, redis_url: str, tape: Tape) -> None:
        self.clock, self.store = VirtualClock(_OPEN_NS), Store(redis_url)
        ledger = Ledger(f"sqlite:///{folder}/unused.sqlite")
        context = Context.of(folder, folder, Settings(), self.clock, self.store, ledger)
        catalogue, carried = context.catalogue, (tape.closes * PRICE_SCALE).round().astype(int).tolist()
        catalogue.instruments = {name: Instrument(name, "USD", "XNYS") for name in tape.names}
        catalogue.outlook = ReferenceData(sessions={"XNYS": {_DAY: Session(_OPEN_NS, _OPEN_NS + 6 * HOUR)}})
        catalogue.references = {_DAY: MarketSnapshot(_DAY, dict(zip(tape.names, carried, strict=True)), {})}
        listings = VendorSymbols({name: name for name in tape.names}, catalogue.instruments)
        catalogue.loaded.set()
        self.intake = Intake(context)
        self._codec, self._watchdog = (
            MassiveCodec(MassiveOptions(url="ws://127.0.0.1:1"), "key"),
            Watchdog(30, 300),
        )
        self._codec.follow(listings)
        self._watchdog.follow(listings, _OPEN_NS)

    def decoded(self, frames: list[bytes]) -> Iterator[RawTicks]:
        gathered = 0
        for frame in frames:
            self._codec.decode(frame)
            gathered += len(frame)
            if gathered >= MAX_BATCH_BYTES or frame is frames[-1]:
                gathered = 0
                yield from self._codec.batch.take()

    def take(self, ticks: RawTicks) -> None:
        self.intake.take("massive", ticks)
        self._watchdog.hear(ticks.symbols)

    async def redis_cpu_s(self) -> float:
        used = await self.store.connection.client.info("cpu")
        return float(used["used_cpu_sys"] + used["used_cpu_user"])


async def _speed(pipeline: Pipeline, tape: Tape) -> bool:
    """In CPU time, the Redis server's included, as if all shared one core."""
    ours_s, bare_s = [], []
    for _ in range(ROUNDS):
        frames = tape.frames()
        await pipeline.clock.advance_to(tape.now_ns)
        started_s = time.process_time()
        for frame in frames:
            orjson.loads(frame)
        bare_s.append(time.process_time() - started_s)
        redis_s = await pipeline.redis_cpu_s()
        started_s = flushed_s = time.process_time()
        for ticks in pipeline.decoded(frames):
            pipeline.take(ticks)
            if time.process_time() - flushed_s >= FLUSH_S:
                flushed_s = time.process_time()
                await pipeline.intake.flush()
        await pipeline.intake.flush()
        await pipeline.intake.sync()
        ours_s.append(time.process_time() - started_s + await pipeline.redis_cpu_s() - redis_s)
    share = median(bare / ours for bare, ours in zip(bare_s, ours_s, strict=True))
    return report(
        f"Massive trades over {SYMBOLS:,} symbols, through the guard into Redis",
        f"{TRADES_A_ROUND / median(ours_s):,.0f} a second ({share:.2f} of the peer)",
        f"`orjson.loads` alone: {TRADES_A_ROUND / median(bare_s):,.0f} a second",
        f"at least {LEAST_SHARE} of the peer",
        share >= LEAST_SHARE,
    )


async def _memory(pipeline: Pipeline, tape: Tape) -> bool:
    """The server holds every write, so the intake's flush hangs while frames keep coming."""
    rounds, peaks = [list(pipeline.decoded(tape.frames())) for _ in range(STALLED_ROUNDS)], list[float]()
    await pipeline.clock.advance_to(tape.now_ns)
    client = pipeline.store.connection.client
    await client.client_pause(3_600_000, all=False)
    writing = asyncio.create_task(pipeline.intake.run())
    tracemalloc.start()
    for batches in rounds:
        for ticks in batches:
            pipeline.take(ticks)
            await asyncio.sleep(0)
        if len(peaks) % _ROUNDS_A_TIMEOUT == 1:
            await asyncio.sleep(TIMEOUT_S + 1)  # so that a write times out, and its ticks come back
        peaks.append(tracemalloc.get_traced_memory()[1] / _MEGABYTE)
    tracemalloc.stop()
    writing.cancel()
    with suppress(asyncio.CancelledError):
        await writing
    await client.client_unpause()
    await pipeline.intake.flush()
    follower = LastPricesFollower(pipeline.store.ticks)
    await follower.catch_up()
    wrong = sum(
        follower.last_prices.price(_DAY, name) != round(price * PRICE_SCALE)
        for name, price in tape.latest.items()
    )
    return report(
        "Peak memory with Redis stalled",
        f"{peaks[-1]:.1f} MB after {STALLED_ROUNDS * TRADES_A_ROUND:,} trades; {wrong} prices wrong",
        f"{peaks[_FILLING_ROUNDS - 1]:.1f} MB after {_FILLING_ROUNDS * TRADES_A_ROUND:,}",
        f"at most {MOST_GROWTH} times, and none wrong",
        peaks[-1] <= MOST_GROWTH * peaks[_FILLING_ROUNDS - 1] and not wrong,
    )


async def _measure(folder: Path, redis_url: str) -> bool:
    tape = Tape()
    pipeline = Pipeline(folder, redis_url, tape)
    try:
        return all([await _speed(pipeline, tape), await _memory(pipeline, tape)])
    finally:
        await pipeline.store.close()


def main() -> int:
    tune_process()
    with tempfile.TemporaryDirectory() as folder:
        state = StateFolder(Path(folder))
        state.create()
        server = EmbeddedServer(state)
        server.start()
        try:
            return 0 if uvloop.run(_measure(Path(folder), socket_url(state))) else 1
        finally:
            server.stop()


if __name__ == "__main__":
    sys.exit(main())
