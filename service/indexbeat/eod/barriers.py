"""The barriers that calculators have hit, as the ledger keeps them."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from fractions import Fraction

from indexbeat.intraday.prices.last_prices import LastPrices, reached_by
from indexbeat.model.ticks import Tick, TickKind
from indexbeat.model.times import ONE_DAY, parse_time, time_text, utc_day
from indexbeat.numeric.exact import short_text
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.ledger.records import Event

HIT, HIT_WITHDRAWN = "barrier_hit", "barrier_withdrawn"


def barrier_event(tick: Tick) -> Event:
    detail = {"indices": [tick.symbol], "date": tick.day, "at": time_text(tick.time_ns, 9)}
    if tick.kind is TickKind.WITHDRAWAL:
        return Event(HIT_WITHDRAWN, tick.symbol, detail, notice=True)
    return Event(HIT, tick.symbol, {**detail, "underlying": short_text(tick.value)}, notice=True)


class BarrierRecord:
    """Follows the ledger's events. Blocking. Of two words on an index's day, the later in time stands."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._last_id = ledger, 0
        self._words: dict[date, dict[str, Tick]] = defaultdict(dict)
        self.reached: dict[date, Mapping[str, Fraction]] = {}

    def sync(self) -> date | None:
        """The earliest day that has news."""
        days = set()
        for stored in self._ledger.events((HIT, HIT_WITHDRAWN), self._last_id):
            self._last_id, index, detail = stored.id, stored.event.subject, stored.event.detail
            days.add(day := date.fromisoformat(detail["date"]))
            kind = TickKind.BARRIER if stored.event.kind == HIT else TickKind.WITHDRAWAL
            tick = Tick(index, kind, day, parse_time(detail["at"]), Fraction(detail.get("underlying", 0)))
            if self._is_news(tick):
                self._words[day][index] = tick
        self.reached.update({day: reached_by(self._words[day]) for day in days})
        return min(days, default=None)

    def standing(self) -> Iterator[Tick]:
        """Each index's last hit of each day, unless it is withdrawn."""
        return (self._words[day][index] for day, by_index in self.reached.items() for index in by_index)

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
            for index, tick in self._words.get(day, {}).items():
                if index not in known or known[index].time_ns < tick.time_ns:
                    yield tick

    def _is_news(self, tick: Tick) -> bool:
        known = self._words.get(tick.day, {}).get(tick.symbol)
        return known is None or known.time_ns < tick.time_ns
