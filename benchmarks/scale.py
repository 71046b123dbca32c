"""The whole catalogue under one `serve`: a start, a restart, levels under load, and a rebalance of all.

The restart shifts the clock, so that midnight, when every family closes, falls within the run.
"""

import argparse
import re
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np
import orjson

from benchmarks.catalogue import FULL, HOURS, START, TENTH, Load, write_catalogue
from benchmarks.kernel import random_matrix
from benchmarks.memory import memory_mb
from benchmarks.processes import INDEXBEAT, fetch, free_port, metric, running, wait_for
from benchmarks.report import report
from benchmarks.servers import postgres_server, redis_cluster
from benchmarks.shifted_clock import ShiftedClock
from benchmarks.sockets import BareClient
from indexbeat.model.times import DAY, MINUTE, ONE_DAY, SECOND, midnight, parse_time

_MIDNIGHT_NS = midnight(START + 2 * ONE_DAY)
_TIME = re.compile(rb'"time":"([^"]+)"')
_LONGEST_START_S = 600
_PARTS = ("embedded", "tenth", "postgres", "cluster")


class Arrivals:
    """When the last level of each calculation, and of the close, reached a subscriber to everything."""

    def __init__(self, load: Load) -> None:
        self._due = [load.indices_at(second) for second in range(HOURS)]
        self._delays_s: dict[int, float] = {}
        self.closed_after_s = float("inf")

    def follow(self, client: BareClient, clock: ShiftedClock) -> None:
        counts: Counter[int] = Counter()
        client.send('{"op":"subscribe","indices":"*"}')
        with suppress(OSError):
            for message in client.messages():
                arrived_ns = clock.now_ns()
                if message.startswith(b'{"type":"levels"') and (found := _TIME.search(message)):
                    time_ns = parse_time(found[1].decode())
                    counts[time_ns] += message.count(b"{") - 1
                    if counts[time_ns] != self._due[min(time_ns % DAY // SECOND, HOURS - 1)]:
                        continue
                    if time_ns % SECOND == 0:
                        self._delays_s[time_ns] = (arrived_ns - time_ns) / SECOND
                    elif time_ns > _MIDNIGHT_NS - SECOND:
                        self.closed_after_s = (arrived_ns - _MIDNIGHT_NS) / SECOND

    def between(self, first_ns: int, last_ns: int) -> list[float]:
        """Infinite for a calculation that never came."""
        return [self._delays_s.get(time_ns, float("inf")) for time_ns in range(first_ns, last_ns, SECOND)]


@dataclass
class Figures:
    start_s: float
    restart_s: float
    delays_s: list[float]
    closing_delays_s: list[float]
    closed_after_s: float
    prices_a_second: float
    peak_mb: float
    peer_s: float

    @property
    def delay_s(self) -> float:
        return median(self.delays_s)

    @property
    def missed(self) -> str:
        return f"{self.delays_s.count(float('inf'))} of {len(self.delays_s)}"

    @property
    def keeps_up(self) -> bool:
        return max(self.delays_s) < float("inf") and round(self.prices_a_second, -3) >= 100_000


@cache
def peer() -> Callable[[], object]:
    """A hedged or strategy level has no basket of its own, so the peer only has to encode it."""
    matrix, prices = random_matrix(), np.random.default_rng(1).uniform(1e-18, 1e-15, FULL.instruments)
    names = [f"F{at:05}USD" for at in range(FULL.indices)]

    def product_and_json() -> list[bytes]:
        levels = np.resize(np.asarray(matrix @ prices), len(names)).tolist()
        return [
            orjson.dumps(
                {"index": name, "date": "2026-03-03", "time": "2026-03-03T14:30:15Z", "seq": 2,
                 "level": f"{level:.2f}", "currency": "USD", "status": "live"}
            )
            for name, level in zip(names, levels, strict=True)
        ]  # fmt: skip

    return product_and_json


def _processor_seconds(work: Callable[[], object]) -> float:
    """Not by the clock: it is not the peer's fault that the service has both cores."""
    started_s = time.thread_time()
    work()
    return time.thread_time() - started_s


def measure(folder: Path, book: Path, load: Load, duration_s: int, flags: Sequence[str] = ()) -> Figures:
    folder.mkdir(exist_ok=True)
    product_and_json = peer()
    port, clock = free_port(), ShiftedClock.starting_at(folder / "shift", _MIDNIGHT_NS - 30 * MINUTE)
    command, arrivals = (
        [INDEXBEAT, "serve", book, "--port", port, "--state", folder / "state", *flags],
        Arrivals(load),
    )

    def seconds_to_a_new_level() -> float:
        started_ns = clock.now_ns()
        wait_for(
            lambda: (
                (found := _TIME.search(fetch(port, "/v1/levels/F00000USD")))
                and parse_time(found[1].decode()) > started_ns
            ),
            timeout_s=_LONGEST_START_S,
        )
        return (clock.now_ns() - started_ns) / SECOND

    with running(command, folder / "log", clock.environment):
        start_s = seconds_to_a_new_level()
    lead_s = 80 + load.families // 45  # for the closer to read the book, and make the next day's baskets
    clock.step(_MIDNIGHT_NS - max(lead_s, duration_s // 2) * SECOND - clock.now_ns())
    with running(command, folder / "log", clock.environment) as service:
        restart_s = seconds_to_a_new_level()
        threading.Thread(
            target=arrivals.follow, args=(BareClient(port, "/v1/stream"), clock), daemon=True
        ).start()
        taken, peak_mb, peers_s = metric(port, "indexbeat_ticks_taken_total"), 0.0, []
        first_ns = (clock.now_ns() // SECOND + 2) * SECOND
        last_ns = max(first_ns + duration_s * SECOND, _MIDNIGHT_NS + 70 * SECOND)
        while clock.now_ns() < last_ns + SECOND:
            time.sleep(2.5 - clock.now_ns() % SECOND / SECOND)  # between calculations
            peers_s.append(_processor_seconds(product_and_json))  # the machine's pace varies
            peak_mb = max(peak_mb, memory_mb(service.pid))
        taken = metric(port, "indexbeat_ticks_taken_total") - taken
        rate = taken * SECOND / (clock.now_ns() - first_ns + 1.5 * SECOND)
    delays_s, closing_s = (
        arrivals.between(first_ns, last_ns),
        arrivals.between(_MIDNIGHT_NS, _MIDNIGHT_NS + 70 * SECOND),
    )
    return Figures(
        start_s, restart_s, delays_s, closing_s, arrivals.closed_after_s, rate, peak_mb, median(peers_s)
    )


def _targets(full: Figures) -> list[bool]:
    slowest_s, peer_s = max(full.closing_delays_s), full.peer_s
    return [
        report(
            f"Calculation time to the last of {FULL.indices:,} levels at a subscriber, median",
            f"{full.delay_s * 1000:.0f} ms ({full.delay_s / peer_s:.2f} times)",
            f"SciPy product and `orjson.dumps`: {peer_s * 1000:.0f} ms",
            "1.5 times or less",
            full.delay_s <= 1.5 * peer_s,
        ),
        report(
            "Calculations missed",
            f"{full.missed}, at {full.prices_a_second:,.0f} prices a second",
            "",
            "None in 10 minutes under 100,000 prices a second",
            full.keeps_up and len(full.delays_s) >= 600,
        ),
        report(
            "Memory, all processes, at its peak",
            f"{full.peak_mb:,.0f} MB",
            "",
            "2 GB or less",
            full.peak_mb <= 2000,
        ),
        report(
            "Start to first level, from the book", f"{full.start_s:.0f} s", "", "60 s", full.start_s <= 60
        ),
        report(
            "Start to first level, on a restart", f"{full.restart_s:.1f} s", "", "10 s", full.restart_s <= 10
        ),
        report(
            "Closing and rebalancing all",
            f"{full.closed_after_s:.0f} s; slowest calculation meanwhile {slowest_s * 1000:.0f} ms",
            "",
            "60 s or less, and each calculation out before the next is due",
            full.closed_after_s <= 60 and slowest_s < 1,
        ),
    ]


def _in_proportion(tenth: Figures, full: Figures) -> bool:
    costs = ((one.delay_s, one.peak_mb, one.start_s, one.closed_after_s) for one in (tenth, full))
    return report(
        "A tenth of the load",
        f"{tenth.delay_s * 1000:.0f} ms a calculation, {tenth.peak_mb:,.0f} MB, "
        f"{tenth.start_s:.0f} s to start, {tenth.closed_after_s:.0f} s to close",
        "The rows above",
        "The full load costs ten times this, or less",
        all(large <= 10 * small for small, large in zip(*costs, strict=True)),
    )


def _elsewhere(part: str, figures: Figures, embedded: Figures) -> bool:
    ours, peer = (
        f"{one.delay_s * 1000:.0f} ms, {one.missed} missed, "
        f"{one.start_s:.0f} s to start, {one.closed_after_s:.0f} s to close"
        for one in (figures, embedded)
    )
    return report(f"The load on {part}", ours, f"Embedded: {peer}", "None missed", figures.keeps_up)


@contextmanager
def _flags_for(part: str, folder: Path) -> Iterator[Sequence[str]]:
    if part == "postgres":
        with postgres_server(fsync=True) as server:
            yield "--ledger", server.new_database()
    else:
        with redis_cluster(folder, "--appendonly", "yes") as url:
            yield "--redis", url


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--other-seconds", type=int, default=120, help="on PostgreSQL, and on Redis Cluster")
    parser.add_argument("--without", nargs="*", choices=_PARTS[1:], default=[])
    parser.add_argument("--keep", type=Path, help="a new folder to keep the books, state and logs in")
    arguments, load = parser.parse_args(), replace(FULL, rebalances=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        book = write_catalogue(folder / "book", load)
        full = measure(folder / "embedded", book, load, arguments.seconds)
        met = _targets(full)
        if "tenth" not in arguments.without:
            tenth = replace(TENTH, rebalances=True)
            met.append(
                _in_proportion(
                    measure(folder / "tenth", write_catalogue(folder / "small", tenth), tenth, 60), full
                )
            )
        for part in (one for one in _PARTS[2:] if one not in arguments.without):
            with _flags_for(part, folder) as flags:
                met.append(
                    _elsewhere(part, measure(folder / part, book, load, arguments.other_seconds, flags), full)
                )
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
