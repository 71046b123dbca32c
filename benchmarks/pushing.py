"""Levels at a subscriber while clients push 100,000 prices and ask for everything, beside a quiet service."""

import argparse
import asyncio
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import aiohttp
import orjson

from benchmarks.catalogue import FULL, START, TENTH, Load, write_catalogue
from benchmarks.processes import INDEXBEAT, fetch, free_port, running, wait_for
from benchmarks.report import report
from benchmarks.scale import Arrivals
from benchmarks.shifted_clock import ShiftedClock
from benchmarks.sockets import BareClient
from indexbeat.model.times import HOUR, ONE_DAY, SECOND, midnight

PRICES = 100_000
MOST_ADDED_S = 0.05
_CLOSES = 50_000
_HUGE = 4_000_000  # characters: just within the limit of a body
_LISTS = ("/v1/indices", "/v1/levels", "/v1/ranges", "/v1/previous-closes", "/v1/closing")
_MONITORING = ("/metrics", "/v1/operations")


def _bodies(book: Path) -> dict[str, tuple[str, bytes]]:
    """By name, a path and what to post. Prices are the closes, so most pass the guard."""
    rows = [line.split(",") for line in (book / "closes.csv").read_text().splitlines()[1:]]
    ticks = [{"symbol": name, "price": float(close)} for _, name, close in rows]
    closes = [{"date": day, "instrument": name, "close": float(close)} for day, name, close in rows]
    revised = [{**tick, "kind": "correction" if at % 2 else "trade"} for at, tick in enumerate(ticks[:1000])]
    one_tick = b'[{"symbol":"S00000","price":%b}]'
    return {
        "prices": ("/v1/ticks", orjson.dumps([ticks[at % len(ticks)] for at in range(PRICES)])),
        "corrections": ("/v1/ticks", orjson.dumps(revised)),
        "closes": ("/v1/closes", orjson.dumps([closes[at % len(closes)] for at in range(_CLOSES)])),
        "a huge number": ("/v1/ticks", one_tick % (b"1." + b"1" * _HUGE)),
        "a huge list": (
            "/v1/fixings",
            b'[{"pair":%b}]' % orjson.dumps([list(range(1000))] * (_HUGE // 4000)),
        ),
    }


async def _ask(port: int, book: Path, seconds: int) -> Counter[str]:
    """Each kind of request has a client of its own, which repeats it as soon as it is answered."""
    answered: Counter[str] = Counter()
    ends_s = time.monotonic() + seconds
    async with aiohttp.ClientSession(f"http://127.0.0.1:{port}", raise_for_status=True) as http:

        async def request(path: str, body: bytes | None = None) -> None:
            headers = {"Accept-Encoding": "identity"}
            async with http.request("POST" if body else "GET", path, data=body, headers=headers) as answer:
                await answer.read()

        async def subscribe(indices: list[str]) -> None:
            async with http.ws_connect("/v1/stream") as socket:
                await socket.send_json({"op": "subscribe", "indices": indices})
                await socket.send_json({"op": "unsubscribe", "indices": "*"})
                while not (await socket.receive_str()).startswith('{"type":"unsubscribed"'):
                    pass

        async def repeat(name: str, once: Callable[[], Awaitable[None]]) -> None:
            while time.monotonic() < ends_s:
                await once()
                answered[name] += 1

        everything = [one["id"] for one in orjson.loads(fetch(port, "/v1/indices"))["indices"]]
        await asyncio.gather(
            *(repeat(name, partial(request, *post)) for name, post in _bodies(book).items()),
            *(repeat("lists", partial(request, path)) for path in _LISTS),
            *(repeat("monitoring", partial(request, path)) for path in _MONITORING),
            *(repeat("subscriptions", partial(subscribe, named)) for named in (["*"], everything)),
        )
    return answered


def heavy_clients(port: int, book: Path, seconds: int) -> Counter[str]:
    return asyncio.run(_ask(port, book, seconds))


def measure(folder: Path, load: Load, seconds: int) -> tuple[list[float], list[float], Counter[str]]:
    """Delays with no such clients, delays with them, and how many requests they had answered."""
    book, port, arrivals = write_catalogue(folder / "book", load), free_port(), Arrivals(load)
    clock = ShiftedClock.starting_at(folder / "shift", midnight(START + ONE_DAY) + 12 * HOUR)

    def delays_s() -> list[float]:
        first_ns = (clock.now_ns() // SECOND + 2) * SECOND
        time.sleep(seconds + 4)
        return arrivals.between(first_ns, first_ns + seconds * SECOND)

    with running([INDEXBEAT, "serve", book, "--port", port], folder / "log", clock.environment):
        wait_for(lambda: b'"seq"' in fetch(port, "/v1/levels/F00000USD"), timeout_s=600)
        subscriber = BareClient(port, "/v1/stream")
        threading.Thread(target=arrivals.follow, args=(subscriber, clock), daemon=True).start()
        # In another process, or the clients would delay the subscriber's own reading.
        with ProcessPoolExecutor(1, get_context("spawn")) as clients:
            clients.submit(_bodies, book).result()  # so that it has started
            quiet_s = delays_s()
            answered = clients.submit(heavy_clients, port, book, seconds + 4)
            return quiet_s, delays_s(), answered.result()


def _figures(delays_s: list[float]) -> str:
    came_s = [one for one in delays_s if one < float("inf")] or [float("inf")]
    missed = f"{delays_s.count(float('inf'))} of {len(delays_s)} missed"
    return f"median {median(came_s) * 1000:.0f} ms, slowest {max(came_s) * 1000:.0f} ms, {missed}"


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--tenth", action="store_true", help="of the catalogue; the bodies stay as large")
    arguments = parser.parse_args()
    load = TENTH if arguments.tenth else FULL
    with tempfile.TemporaryDirectory() as folder:
        quiet_s, busy_s, answered = measure(Path(folder), load, arguments.seconds)
    counts = ", ".join(f"{name} {count}" for name, count in sorted(answered.items()))
    return report(
        f"Calculation time to the last of {load.indices:,} levels, under heavy requests (answered: {counts})",
        _figures(busy_s),
        f"With no such clients: {_figures(quiet_s)}",
        f"None missed, and at most {MOST_ADDED_S * 1000:.0f} ms more at the median",
        max(busy_s) < float("inf") and median(busy_s) <= median(quiet_s) + MOST_ADDED_S,
    )


if __name__ == "__main__":
    sys.exit(not main())
