"""Memory over a simulated day of the whole catalogue, from one close past the next.

A day of one-second ticks would take hours, so this one ticks and trades each minute. Ten hours come
first, in which the streams in Redis reach their bounds.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import orjson

from benchmarks.catalogue import FULL, START, write_catalogue
from benchmarks.memory import memory_mb
from benchmarks.processes import fetch, free_port, running
from benchmarks.report import report
from service.cli.deployment import Deployment
from service.cli.serving import serve
from service.cli.simulation import Simulation
from service.core.times import HOUR, ONE_DAY, midnight, parse_time
from service.live.logs import configure_logs

_INTERVAL_S = 60
_FIRST_NS = midnight(START + ONE_DAY) + 14 * HOUR
_DAY_NS = (midnight(START + 2 * ONE_DAY) + HOUR, midnight(START + 3 * ONE_DAY) + HOUR)


def simulate(book: Path, port: int) -> None:
    configure_logs()
    feeds = {"simulator": {"interval": _INTERVAL_S}}
    serve(Deployment.of(book, port=port), Simulation(_FIRST_NS, 1e6, feeds, _DAY_NS[1] + HOUR))


def main() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        book, port = write_catalogue(Path(scratch) / "book", FULL, _INTERVAL_S), free_port()
        with running([sys.executable, "-m", __spec__.name, book, port], Path(scratch) / "log") as service:
            samples = _sample(service, port)
    first_mb, last_mb, peak_mb = (
        next(mb for time_ns, mb in samples if time_ns >= _DAY_NS[0]),
        samples[-1][1],
        max(mb for _, mb in samples),
    )
    return report(
        "Memory over a simulated day, Redis included",
        f"{first_mb:,.0f} MB, then {last_mb:,.0f} MB 24 hours later; peak {peak_mb:,.0f} MB",
        "",
        "Flat (within 5%), and 2 GB or less",
        last_mb <= 1.05 * first_mb and peak_mb <= 2000,
    )


def _sample(service: subprocess.Popen[bytes], port: int) -> list[tuple[int, float]]:
    samples: list[tuple[int, float]] = []
    while not samples or samples[-1][0] < _DAY_NS[1]:
        if service.poll() is not None:
            raise RuntimeError("the service has stopped")
        time.sleep(1)
        if level := fetch(port, "/v1/levels/F00000USD"):
            samples.append((parse_time(orjson.loads(level)["time"]), memory_mb(service.pid)))
    return samples


if __name__ == "__main__":
    if sys.argv[1:]:
        simulate(Path(sys.argv[1]), int(sys.argv[2]))
    else:
        sys.exit(not main())
