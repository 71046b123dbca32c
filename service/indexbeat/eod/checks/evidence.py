"""What the ledger knows of a day's market beside its closes, and what operators have vouched for."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from functools import lru_cache
from typing import Any

from indexbeat.eod.checks.doubt import Doubt
from indexbeat.eod.checks.doubts import Evidence
from indexbeat.eod.observed import ObservedPrices
from indexbeat.model.fx import FxRate
from indexbeat.model.times import fixing_time
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.ledger.records import ACCEPTED, RECOVERED, Event, PriceSource
from indexbeat.store.ledger.writer import Writer

HEARD = "market_heard"
_GUARD_ORDERS = ("price_released", "price_overridden")
_CLOSERS_RUNS = ("book_checked", "observation", "close")
_CACHED_DAYS = 2


@dataclass(slots=True)
class Heard:
    """What feeds gave of a day. The names of its fields are stored."""

    trade_times: dict[str, int] = field(default_factory=dict)
    close_times: dict[str, int] = field(default_factory=dict)
    spots: dict[str, str] = field(default_factory=dict)  # shortly before the fixing
    held: dict[str, list[int]] = field(default_factory=dict)  # the time and price that the guard kept back
    to_the_end: dict[str, bool] = field(default_factory=dict)  # by exchange: whether we were listening
    delays: dict[str, int] = field(default_factory=dict)  # by exchange: the seconds that its feed holds back

    def store(self, writer: Writer, day: date) -> None:
        writer.add_events([Event(HEARD, day.isoformat(), {"blob": writer.blobs.json(self)})])


def acceptance(day: date, doubts: Collection[Doubt]) -> Event:
    rows = [[doubt.symbol, None if doubt.is_carried else doubt.day, doubt.price] for doubt in doubts]
    return Event(ACCEPTED, day.isoformat(), {"inputs": rows})


class EvidenceRecord:
    """Follows the ledger's events. Blocking."""

    def __init__(self, ledger: Ledger, observed: ObservedPrices) -> None:
        self._ledger, self._observed, self._last_id = ledger, observed, 0
        self._blobs: dict[date, list[str]] = defaultdict(list)
        self._accepted: set[tuple[str, str | None, str]] = set()
        self._first_run_ns: int | None = None
        self.recovered_through = date.min  # the last day with closes that a restore had lost
        self.heard = lru_cache(_CACHED_DAYS)(self._read)

    def sync(self) -> date | None:
        """The earliest day that has news."""
        days = []
        for stored in self._ledger.events((HEARD, ACCEPTED, RECOVERED, *_GUARD_ORDERS), self._last_id):
            self._last_id, event = stored.id, stored.event
            days.append(day := date.fromisoformat(event.detail.get("date", event.subject)))
            if event.kind == HEARD:
                self._blobs[day].append(event.detail["blob"])
                self.heard.cache_clear()
            elif event.kind == ACCEPTED:
                self._accepted.update(map(tuple, event.detail["inputs"]))
            elif event.kind == RECOVERED:
                self.recovered_through = max(self.recovered_through, day)
            else:
                self._accepted.add((event.subject, day.isoformat(), event.detail["price"]))
        return min(days, default=None)

    def of(self, day: date, stated: Collection[str]) -> Evidence:
        """`stated` have a close or a fixing in the book."""
        heard, observed = self.heard(day), self._observed.by_source(day)
        from_feed, pushed = observed[PriceSource.FEED].closes, observed[PriceSource.PUSHED]
        trades = observed[PriceSource.LAST_TRADE].closes
        return Evidence(
            trades={**from_feed, **trades},
            times_ns={**heard.close_times, **heard.trade_times},
            held={name: (time_ns, price) for name, (time_ns, price) in heard.held.items()},
            unofficial=frozenset(
                {*trades, *observed[PriceSource.SPOT].fixings}.difference(
                    stated, from_feed, pushed.closes, pushed.fixings
                )
            ),
            spots={pair: FxRate(Fraction(rate), fixing_time(day)) for pair, rate in heard.spots.items()},
            unheard=frozenset(name for name, was_heard in heard.to_the_end.items() if not was_heard),
        )

    def is_accepted(self, doubt: Doubt) -> bool:
        """A stale price or a rate that was accepted once stays so for as long as it stands."""
        days = (doubt.day.isoformat(), None) if doubt.is_carried else (doubt.day.isoformat(),)
        return any((doubt.symbol, day, doubt.price) in self._accepted for day in days)

    def was_running(self, time_ns: int) -> bool:
        """Whether the closer had first run by then."""
        self._first_run_ns = self._first_run_ns or self._ledger.first_run_ns(_CLOSERS_RUNS)
        return self._first_run_ns is not None and self._first_run_ns <= time_ns

    def _read(self, day: date) -> Heard:
        heard = Heard()
        for name in self._blobs.get(day, ()):
            part: Mapping[str, Any] = self._ledger.blob(name)
            for key, values in part.items():
                getattr(heard, key).update(values)
        return heard
