"""The barriers that calculators have hit, as the ledger keeps them."""

from collections.abc import Collection, Iterator
from datetime import date
from fractions import Fraction

from indexbeat.intraday.prices.last_prices import LastPrices
from indexbeat.methodology.strategy import AT_ZERO
from indexbeat.model.ticks import Tick, TickKind
from indexbeat.model.times import ONE_DAY, time_text, utc_day
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.ledger.records import Event

HIT, HIT_WITHDRAWN = "barrier_hit", "barrier_withdrawn"


def barrier_event(tick: Tick) -> Event:
    hits = int(tick.value)
    detail = {
        "indices": [tick.symbol],
        "date": tick.day,
        "at": time_text(tick.time_ns),
        "time_ns": tick.time_ns,
    }
    count = {"at_zero": True} if hits == AT_ZERO else {"hits": hits}
    return Event(HIT if hits else HIT_WITHDRAWN, tick.symbol, detail | count, notice=True)


class BarrierRecord:
    """Follows the ledger's events. Blocking. Of two words on an index's day, the later in time stands."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._last_id = ledger, 0
        self.hits: dict[date, dict[str, int]] = {}
        self.latest: dict[tuple[date, str], Tick] = {}

    def sync(self) -> date | None:
        """The earliest day that has news."""
        days = []
        for stored in self._ledger.events((HIT, HIT_WITHDRAWN), self._last_id):
            self._last_id, index, detail = stored.id, stored.event.subject, stored.event.detail
            days.append(day := date.fromisoformat(detail["date"]))
            hits = self.hits.setdefault(day, {})[index] = detail.get("hits", AT_ZERO)
            self.latest[day, index] = Tick(index, TickKind.BARRIER, day, detail["time_ns"], Fraction(hits))
        return min(days, default=None)

    def record(self, last_prices: LastPrices, indices: Collection[str], now_ns: int) -> bool:
        """True if the last prices had hits that the ledger lacked."""
        ticks = [
            tick
            for by_index in last_prices.barriers.values()
            for tick in by_index.values()
            if tick.symbol in indices
        ]
        if not any(map(self._is_news, ticks)):
            return False
        with self._ledger.write(now_ns, HIT) as writer:
            writer.add_events(map(barrier_event, filter(self._is_news, ticks)))
        return True

    def unknown_to(self, last_prices: LastPrices, now_ns: int) -> Iterator[Tick]:
        """What the calculator must be told: a withdrawal, or the hits that Redis has lost."""
        today = utc_day(now_ns)
        for day in (today - ONE_DAY, today, today + ONE_DAY):
            known = last_prices.barriers.get(day, {})
            for index in self.hits.get(day, ()):
                if index not in known or known[index].time_ns < self.latest[day, index].time_ns:
                    yield self.latest[day, index]

    def _is_news(self, tick: Tick) -> bool:
        known = self.latest.get((tick.day, tick.symbol))
        return known is None or known.time_ns < tick.time_ns
