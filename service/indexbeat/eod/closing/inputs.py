"""What a day's close needs: when it is due, what is missing, and what stands in for it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date
from itertools import product

import numpy as np

from indexbeat.eod.market import Market
from indexbeat.eod.state import EodState
from indexbeat.errors import CalculationError
from indexbeat.methodology.kinds import kind_of
from indexbeat.model.family import Family
from indexbeat.model.fx import FxRoute, major, route
from indexbeat.model.snapshot import Listing, MarketSnapshot
from indexbeat.model.times import ONE_DAY, SECOND, fixing_time, utc_day
from indexbeat.numeric.symbols import SymbolSet
from indexbeat.store.ledger.records import PRICE_TIMES, SHUT, Event, PriceSource
from indexbeat.store.ledger.writer import Writer

NOT_WM = "spot at 16:00 London, not WM"
CARRIED = "carried price"
_CORRECTIONS_S = 900
SETTLE_NS = 2 * SECOND
"""After the last input is due, so that the closing second's trades and the last level are in."""


@dataclass(frozen=True, slots=True)
class CloseNeeds:
    due_ns: int
    unpriced: bool  # no member has any price, though a market was open
    final_ns: int = 0  # until then a feed may correct a close that it has sent


@dataclass(frozen=True, slots=True)
class PriceTimes:
    """For `explain`. An official close with no time of its own has its session's end."""

    day: date
    sessions: Mapping[str, int]
    own: Mapping[str, int]

    def event(self, writer: Writer) -> Event:
        detail = {"sessions": self.sessions, "blob": writer.blobs.json(self.own) if self.own else None}
        return Event(PRICE_TIMES, self.day.isoformat(), detail)


@dataclass(frozen=True, slots=True, eq=False)
class MissingCloses:
    """Instruments with no official close, as the families that share a market see them."""

    marks: MarketSnapshot
    traded: Set[str]
    without_close: SymbolSet
    awaited: SymbolSet

    def stand_ins(self, members: Sequence[str]) -> dict[str, str]:
        """A market that was shut is no fallback."""
        return {name: self._stand_in(name) for name in self.without_close.among(members)}

    def _stand_in(self, member: str) -> str:
        if member in self.traded:
            return "last trade"
        if member in self.marks.insolvent:
            return "zero, as insolvent"
        return "spin-off's theoretical price" if member in self.marks.untraded else CARRIED


class DayInputs:
    """One day's prices by where they came from. Shared by the families that close on it."""

    def __init__(self, eod: EodState, day: date) -> None:
        self._book, self._market, self.day = eod.book, eod.market, day
        book, observed = eod.book, eod.observed.by_source(day)
        self._marks = eod.market.closing(day)
        closes, fixings = set(book.closes.packed(day)[0]), book.fixings.get(day, {})
        official = closes.union(observed[PriceSource.FEED].closes, observed[PriceSource.PUSHED].closes)
        self._traded = observed[PriceSource.LAST_TRADE].closes.keys() - official
        self._spots = (
            observed[PriceSource.SPOT].fixings.keys()
            - fixings.keys()
            - observed[PriceSource.PUSHED].fixings.keys()
        )
        self.sources = {
            name: str(source)
            for source in (PriceSource.FEED, PriceSource.PUSHED)
            for name in (*observed[source].closes, *observed[source].fixings)
            if name not in closes and name not in fixings
        }
        self._closes_ns = {
            name: session.close_ns
            for name, calendar in book.calendars.items()
            if (session := calendar.session(day))
        }
        self.sources |= {f"{SHUT} {name}": SHUT for name in book.calendars.keys() - self._closes_ns.keys()}
        self._listings = eod.listings.of
        self._unofficial = eod.listings.on(self._closes_ns) - official
        self._lacks: dict[Market, MissingCloses] = {}
        self._layout = eod.market.layout
        self._heard = eod.evidence.heard(day)
        self._last_inputs_ns = {
            name: session.end_ns + self._heard.delays.get(name, 0) * SECOND
            for name, calendar in book.calendars.items()
            if (session := calendar.session(day))
        }
        self._correctable = SymbolSet(
            name for name, source in self.sources.items() if source == PriceSource.FEED
        )
        self._is_fixing_day = day.weekday() < 5
        self._routes: dict[tuple[str, str], FxRoute | None] = {}

    def needs(self, family: Family, members: Sequence[str], incoming: Sequence[str] = ()) -> CloseNeeds:
        listings = self._listings(members) | self._listings(incoming)
        due = [self._book.grid(family, self.day).close_ns]
        due += [self._last_inputs_ns.get(one.exchange, 0) for one in listings]
        if self._is_fixing_day and _pairs(family, (one.currency for one in listings)):
            due.append(fixing_time(self.day))
        return CloseNeeds(
            max(due) + SETTLE_NS,
            self._market.seen_by(family).lacks_all_prices(self.day, members),
            self._final_ns(
                self._listings(members, self._correctable) | self._listings(incoming, self._correctable)
            ),
        )

    def awaited(self, family: Family, members: Sequence[str], incoming: Sequence[str]) -> list[str]:
        """Members with no official close, and rates with no fixing."""
        awaited = self.missing_closes(family).awaited
        missing = sorted({*awaited.among(members), *awaited.among(incoming)})
        if self._is_fixing_day and not self._book.settings.closing.spot_as_fixing:
            listings = self._listings(members) | self._listings(incoming)
            pairs = _pairs(family, (one.currency for one in listings))
            missing += [
                f"{source}/{target}" for source, target in pairs if not self._is_fixed(source, target)
            ]
        return missing

    def rate_fallbacks(self, family: Family, members: Sequence[str]) -> dict[str, str]:
        """By pair. A weekend's fixing is none."""
        found: dict[str, str] = {}
        if self._is_fixing_day:
            currencies = {major(one.currency) for one in self._listings(members)}
            for source, target in _pairs(family, currencies):
                found.update(self._route_fallbacks(source, target))
            for index in family.indices_on(self.day):
                found.update(kind_of(family, index).fallbacks(index, currencies, self._marks))
        return found

    def record_times(self, writer: Writer) -> None:
        writer.add_events([self.price_times().event(writer)])

    def price_times(self) -> PriceTimes:
        heard = self._heard
        times = {name: time_ns for name, time_ns in heard.trade_times.items() if name in self._traded}
        times |= {
            name: time_ns
            for name, time_ns in heard.close_times.items()
            if self.sources.get(name) == PriceSource.FEED
        }
        times.update(self._carried_times())
        return PriceTimes(self.day, self._closes_ns, times)

    def _final_ns(self, from_feeds: Iterable[Listing]) -> int:
        closing = self._book.settings.closing
        ends_ns = [self._last_inputs_ns.get(one.exchange, 0) for one in from_feeds]
        usual_s = (
            _CORRECTIONS_S if self._book.settings.feeds else 0
        )  # with no feed, the closes are a person's
        corrections_s = usual_s if closing.corrections is None else closing.corrections
        return max(ends_ns, default=0) + SETTLE_NS + int(min(corrections_s, closing.wait) * SECOND)

    def _carried_times(self) -> Iterator[tuple[str, int]]:
        """Zero where it is not known."""
        book, market = self._book, self._market
        unpriced = np.isnan(market.floats(market.prices_on(self.day).closes)) & (
            market.floats(self._marks.prices) > 0
        )
        places = np.flatnonzero(unpriced)
        ages = market.days_unpriced(self.day)[places].tolist() if len(places) else []
        for name, age in zip(self._layout.places.names[places].tolist(), ages, strict=True):
            day = self.day - ONE_DAY * age if np.isfinite(age) else book.closes.last_day.get(name, date.max)
            session = book.calendars.session(book.listings[name].exchange, day) if day < self.day else None
            yield name, session.close_ns if session else 0

    def missing_closes(self, family: Family) -> MissingCloses:
        if (market := self._market.seen_by(family)) not in self._lacks:
            marks = market.closing(self.day)
            # One that has traded on its last day has a close to come, which is then frozen.
            frozen = marks.removed - (market.opening(self.day).leaving & self._traded)
            without_close = SymbolSet(self._unofficial - frozen)
            awaited = SymbolSet(without_close - marks.untraded - marks.insolvent)
            self._lacks[market] = MissingCloses(marks, self._traded, without_close, awaited)
        return self._lacks[market]

    def _route_fallbacks(self, source: str, target: str) -> Mapping[str, str]:
        quotes, found = self._marks.quotes, {}
        if (way := self._route(source, target)) is None:
            return {}
        for pair in way.pairs:
            if quotes[pair].time_ns < fixing_time(self.day):
                found[pair] = f"fixing of {utc_day(quotes[pair].time_ns)}"
            elif pair in self._spots:
                found[pair] = NOT_WM
        return found

    def _is_fixed(self, source: str, target: str) -> bool:
        way = self._route(source, target)
        return way is not None and way.time_ns >= fixing_time(self.day)

    def _route(self, source: str, target: str) -> FxRoute | None:
        if (source, target) not in self._routes:
            try:
                self._routes[source, target] = route(self._marks.quotes, source, target)
            except CalculationError:
                self._routes[source, target] = None
        return self._routes[source, target]


def _pairs(family: Family, member_currencies: Iterable[str]) -> list[tuple[str, str]]:
    pairs = product(set(map(major, member_currencies)), {index.currency for index in family.indices})
    return sorted((source, target) for source, target in pairs if source != target)
