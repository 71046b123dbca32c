"""The CPU that day ranges cost for 30,000 indices of twelve decimals."""

import asyncio
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from statistics import median

import numpy as np
import orjson

from benchmarks.report import report
from indexbeat.audit.archiver import Archiver
from indexbeat.audit.range_keeper import RangeKeeper
from indexbeat.cli.deployment import Deployment
from indexbeat.cli.serving.process_tuning import tune_process
from indexbeat.model.levels import BatchHeader, LevelBatch
from indexbeat.model.times import HOUR, SECOND, midnight
from indexbeat.numeric.exact import units_text
from indexbeat.runtime.clock import VirtualClock
from indexbeat.runtime.context import Context
from indexbeat.runtime.dispatch.dispatcher import LevelDispatcher
from indexbeat.runtime.dispatch.range_table import RangeTable
from indexbeat_publishers.encoding import EncodedBatch

INDICES, SECONDS, DECIMALS, SAVE_S, MOST_OF_A_CORE = 30_000, 30, 12, 60, 0.02
DAY = date(2026, 3, 2)
OPEN_NS = midnight(DAY) + 14 * HOUR
NAMES = [f"I{number}" for number in range(INDICES)]


def _batches() -> Iterator[LevelBatch]:
    draw, header = np.random.default_rng(1), BatchHeader("I0", NAMES, ["USD"] * INDICES, [1] * INDICES)
    levels = draw.integers(10**14, 10**16, INDICES)
    for second in range(1, SECONDS + 1):
        levels += draw.integers(-(10**11), 10**11, INDICES)
        texts = [units_text(units, DECIMALS) for units in levels.tolist()]
        yield LevelBatch(
            header, DAY, OPEN_NS + second * SECOND, second, texts, bytes(INDICES), b"d" * INDICES
        )


@contextmanager
def _timed(spent_s: list[float]) -> Iterator[None]:
    started_s = time.process_time()
    yield
    spent_s.append(time.process_time() - started_s)


async def _measure(context: Context) -> bool:
    table, counting_s, encoding_s, others_s = RangeTable(), list[float](), list[float](), list[float]()
    for batch in _batches():
        await context.store.levels.commit("1/1", batch.time_ns, [batch])
        with _timed(counting_s):
            table.add_batch(batch)
        with _timed(encoding_s):
            EncodedBatch(batch).all()
    await Archiver(context).step(everything=True)
    context.catalogue.loaded.set()
    dispatcher = LevelDispatcher(context)
    keeper, ranges = RangeKeeper(context, dispatcher), dispatcher.ranges
    tasks = [asyncio.create_task(job) for job in (dispatcher.run(), keeper.run())]
    with _timed(others_s):
        await ranges.settled.wait()
    with _timed(others_s):
        await keeper.share()
    await ranges.read_closes(
        set(NAMES), asyncio.sleep(0, dict.fromkeys(NAMES, ((date.min, batch.texts[0]),)))
    )
    with _timed(others_s):
        texts = [orjson.dumps(found.as_json()) for found in map(ranges.get, NAMES) if found]
    is_right = len(texts) == INDICES and all(ranges.tables[DAY].get(one) == table.get(one) for one in NAMES)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    await context.store.close()
    replay_s, share_s, json_s = others_s
    print(
        f"Reading {SECONDS} s back from the archive: {replay_s:.2f} s. All as JSON: {json_s * 1000:.0f} ms."
    )
    return report(
        "The day's range of 30,000 levels of twelve decimals",
        f"{median(counting_s) * 1000:.1f} ms a calculation, and {share_s * 1000:.0f} ms a minute to store",
        f"encoding them for subscribers {median(encoding_s) * 1000:.1f} ms",
        f"{MOST_OF_A_CORE:.0%} of a core",
        is_right and median(counting_s) + share_s / SAVE_S <= MOST_OF_A_CORE,
    )


def main() -> bool:
    tune_process()
    with tempfile.TemporaryDirectory() as folder:
        deployment = Deployment.of(Path(folder))
        with deployment.redis_for_a_job(), deployment.ledger() as ledger:
            return asyncio.run(_measure(deployment.context(VirtualClock(OPEN_NS), ledger)))


if __name__ == "__main__":
    sys.exit(not main())
