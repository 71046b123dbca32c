"""The latest prices, by the date of their own session: all that the accepted ticks add up to."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from datetime import date
from fractions import Fraction
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexbeat.model.fx import FxRate, FxRates
from indexbeat.model.ticks import Tick, TickKind, Ticks
from indexbeat.model.times import utc_day
from indexbeat.numeric.exact import PRICE_DECIMALS, short_text
from indexbeat.numeric.symbols import SymbolTable

KEPT_DAYS = 6
Integers = NDArray[np.int64]


class SessionPrices:
    """One session's first trades, last trades and closes, by slot, in millionths. Zero is no price."""

    ROWS = 6

    def __init__(self, table: Integers) -> None:
        self.table = table
        self._name_rows()

    def grow(self, size: int) -> None:
        if size > len(self.last):
            self.table = np.pad(self.table, ((0, 0), (0, size + size // 8 - len(self.last))))
            self._name_rows()

    def fingerprint(self) -> int:
        return zlib.crc32(self.table.data)

    def overtaken(self) -> NDArray[np.bool_]:
        """Closes with a later trade, and so from before their session's end."""
        return np.asarray((self.close > 0) & (self.last_ns > self.close_ns))

    def _name_rows(self) -> None:
        self.first, self.first_ns, self.last, self.last_ns, self.close, self.close_ns = self.table

    def trade(self, slots: NDArray[np.intp], times_ns: Integers, prices: Integers) -> None:
        """Latest is by the trade's own time; on equal times the later arrival wins."""
        order = np.argsort(times_ns, kind="stable")
        slots, times_ns, prices = slots[order], times_ns[order], prices[order]
        newer = times_ns >= self.last_ns[slots]
        self.last[slots[newer]], self.last_ns[slots[newer]] = prices[newer], times_ns[newer]
        earlier = np.flatnonzero((self.first[slots] == 0) | (times_ns < self.first_ns[slots]))[::-1]
        self.first[slots[earlier]], self.first_ns[slots[earlier]] = prices[earlier], times_ns[earlier]


class LastPricesImage(NamedTuple):
    """`LastPrices` as they lie in memory: far quicker to save and to load than their `snapshot`."""

    symbols: Sequence[str]
    tables: Mapping[date, Integers]  # of `SessionPrices`, with a column for each symbol
    others: Ticks


class LastPrices:
    """Each symbol's latest prices, for the latest `KEPT_DAYS` dates of each sort of price."""

    def __init__(self) -> None:
        self._slots = SymbolTable()
        self._sessions: dict[date, SessionPrices] = {}
        self._spots: dict[date, dict[str, FxRate]] = {}
        self._index_closes: dict[date, dict[str, Tick]] = {}
        self._index_texts: dict[date, dict[str, str]] = {}
        self._auctions: dict[date, dict[str, Tick]] = {}
        self.barriers: dict[date, dict[str, Tick]] = {}  # each index's latest word on its hits
        self.suspended: dict[str, int] = {}  # since when
        self.released: dict[str, int] = {}  # when last
        self.delays: dict[str, int] = {}  # in seconds, of the symbols whose source holds prices back
        self.delay_changes = 0
        self._delay_ticks: dict[str, Tick] = {}
        self._closes_give_way = True

    @staticmethod
    def of(image: LastPricesImage) -> "LastPrices":
        last_prices = LastPrices()
        last_prices._slots = SymbolTable(image.symbols)
        last_prices._sessions = {day: SessionPrices(table.copy()) for day, table in image.tables.items()}
        last_prices.apply(image.others)
        return last_prices

    def image(self) -> LastPricesImage:
        """Without the symbols that have no price left."""
        priced = np.zeros(len(self._slots), np.bool_)
        for prices in self._sessions.values():
            prices.grow(len(priced))
            priced |= prices.table[:, : len(priced)].any(axis=0)
        tables = {day: prices.table.compress(priced, axis=1) for day, prices in self._sessions.items()}
        return LastPricesImage(
            list(compress(self._slots, priced.tolist())), tables, Ticks.of(self._other_ticks())
        )

    def slots(self, symbols: Sequence[str]) -> NDArray[np.intp]:
        return self._slots.numbers(symbols).astype(np.intp)

    def session_days(self) -> list[date]:
        return sorted(self._sessions)

    def spot_days(self) -> list[date]:
        return sorted(self._spots)

    def session(self, day: date) -> SessionPrices | None:
        if prices := self._sessions.get(day):
            prices.grow(len(self._slots))
        return prices

    def fingerprint(self, day: date) -> int | None:
        """It changes whenever a price of that session does."""
        prices = self.session(day)
        return hash((prices.fingerprint(), *self.auction_trades(day).values())) if prices else None

    def auction_trades(self, day: date) -> Mapping[str, Tick]:
        """Each symbol's latest trade after the bell."""
        return self._auctions.get(day, {})

    def closes(self, prices: SessionPrices) -> Integers:
        """By slot, the official closes that count."""
        return np.where(prices.overtaken(), 0, prices.close) if self._closes_give_way else prices.close

    def as_first_released(self) -> "LastPrices | None":
        """The first release let an early close stand. A view that does, if it matters, for `verify`."""
        if not any(prices.overtaken().any() for prices in self._sessions.values()):
            return None
        view = copy(self)
        view._closes_give_way = False
        return view

    def opens_and_lasts(self, day: date, slots: NDArray[np.intp]) -> tuple[Integers, Integers] | None:
        return (prices.first[slots], prices.last[slots]) if (prices := self.session(day)) else None

    def latest(self, day: date, symbol: str) -> tuple[int, bool, int] | None:
        """The official close, else the latest trade: its price, whether it is the close, and its time."""
        prices, slot = self.session(day), self._slots.get(symbol)
        if prices is None or slot is None:
            return None
        if close := prices.close.item(slot):
            close_ns = prices.close_ns.item(slot)
            if close_ns >= prices.last_ns.item(slot) or not self._closes_give_way:
                return close, True, close_ns
        return (last, False, prices.last_ns.item(slot)) if (last := prices.last.item(slot)) else None

    def price(self, day: date, symbol: str) -> int | None:
        return latest[0] if (latest := self.latest(day, symbol)) else None

    def first_trade(self, day: date, symbol: str) -> int | None:
        prices, slot = self.session(day), self._slots.get(symbol)
        return None if prices is None or slot is None else int(prices.first[slot]) or None

    def by_symbol(self, column: Integers) -> dict[str, int]:
        """One column of a `SessionPrices`, without its blanks."""
        return {symbol: value for symbol, value in zip(self._slots, column.tolist(), strict=False) if value}

    def index_close(self, day: date, index: str) -> Fraction | None:
        tick = self._index_closes.get(day, {}).get(index)
        return tick.value if tick else None

    def index_closes(self, day: date) -> Mapping[str, str]:
        """As text, like published levels."""
        return self._index_texts.get(day, {})

    def spots_at_fixing(self, day: date) -> FxRates:
        """Each pair's last spot in the 24 hours to 16:00 London."""
        return self._spots.get(day, {})

    def quotes(self, fixings: FxRates) -> FxRates:
        """The latest spots, or the fixing where that is later."""
        latest = dict(fixings)
        for day in sorted(self._spots):
            for pair, spot in self._spots[day].items():
                if pair not in latest or spot.time_ns >= latest[pair].time_ns:
                    latest[pair] = spot
        return latest

    def apply(self, ticks: Ticks) -> None:
        # Only corrections and cancels depend on their order among the trades.
        breaks = np.flatnonzero(
            (ticks.kinds == TickKind.CORRECTION) | (ticks.kinds == TickKind.CANCEL)
        ).tolist()
        if not breaks:
            self._apply_prices(ticks)
        else:
            for first, last in zip([-1, *breaks], [*breaks, len(ticks)], strict=True):
                self._apply_prices(ticks.take(np.arange(first + 1, last)))
                if last < len(ticks):
                    self._correct(ticks[last])
        for row in np.flatnonzero(ticks.kinds >= TickKind.SPOT).tolist():
            self._apply_other(ticks[row])
        for days in (
            self._sessions,
            self._spots,
            self._index_closes,
            self._index_texts,
            self._auctions,
            self.barriers,
        ):
            for day in sorted(days)[:-KEPT_DAYS]:
                del days[day]

    def snapshot(self) -> Ticks:
        """Ticks that give an empty `LastPrices` this one's state."""
        symbols = np.array(list(self._slots), object)
        batches = [Ticks.of(self._other_ticks())]
        for day, prices in self._sessions.items():
            for kind, values, times_ns in (
                (TickKind.TRADE, prices.first, prices.first_ns),
                (TickKind.TRADE, prices.last, prices.last_ns),
                (TickKind.CLOSE, prices.close, prices.close_ns),
            ):
                slots = np.flatnonzero(values)
                kinds, days = (
                    np.full(len(slots), kind, np.uint8),
                    np.full(len(slots), day.toordinal(), np.int32),
                )
                decimals = np.full(len(slots), PRICE_DECIMALS, np.uint8)
                batches.append(
                    Ticks(symbols[slots].tolist(), kinds, days, times_ns[slots], values[slots], decimals)
                )
        return Ticks.joined(batches)

    def _other_ticks(self) -> Iterable[Tick]:
        for day, spots in self._spots.items():
            yield from (
                Tick(pair, TickKind.SPOT, day, spot.time_ns, spot.rate) for pair, spot in spots.items()
            )
        for by_symbol in (*self._index_closes.values(), *self._auctions.values(), *self.barriers.values()):
            yield from by_symbol.values()
        yield from self._delay_ticks.values()
        for kind, times in ((TickKind.SUSPEND, self.suspended), (TickKind.RELEASE, self.released)):
            yield from (Tick(index, kind, utc_day(time_ns), time_ns) for index, time_ns in times.items())

    def _writable(self, day: date) -> SessionPrices:
        shape = (SessionPrices.ROWS, len(self._slots))
        return self.session(day) or self._sessions.setdefault(day, SessionPrices(np.zeros(shape, np.int64)))

    def _apply_prices(self, ticks: Ticks) -> None:
        is_price, is_close = ticks.kinds <= TickKind.CLOSE, ticks.kinds == TickKind.CLOSE
        if not len(days := ticks.days[is_price]):
            return
        slots = self.slots(ticks.symbols)  # a spare one for each pair costs less than sorting them out
        for ordinal in (days[:1] if days.min() == days.max() else np.unique(days)).tolist():
            prices, on_day = self._writable(date.fromordinal(ordinal)), is_price & (ticks.days == ordinal)
            trades, closes = on_day & ~is_close, on_day & is_close
            prices.trade(slots[trades], ticks.times_ns[trades], ticks.digits[trades])
            prices.close[slots[closes]] = ticks.digits[closes]
            prices.close_ns[slots[closes]] = ticks.times_ns[closes]

    def _correct(self, tick: Tick) -> None:
        [slot] = self.slots([tick.symbol])
        prices = self._writable(tick.day)
        self._auctions.get(tick.day, {}).pop(tick.symbol, None)
        cancelled = tick.kind is TickKind.CANCEL
        price, time_ns = (0, 0) if cancelled else (int(tick.value * 10**PRICE_DECIMALS), tick.time_ns)
        prices.last[slot], prices.last_ns[slot] = price, time_ns
        if not prices.first[slot] or time_ns <= prices.first_ns[slot]:
            prices.first[slot], prices.first_ns[slot] = price, time_ns

    def _apply_other(self, tick: Tick) -> None:
        match tick.kind:
            case TickKind.SPOT:
                spots = self._spots.setdefault(tick.day, {})
                if tick.symbol not in spots or tick.time_ns >= spots[tick.symbol].time_ns:
                    spots[tick.symbol] = FxRate(tick.value, tick.time_ns)
            case TickKind.INDEX_CLOSE:
                self._index_closes.setdefault(tick.day, {})[tick.symbol] = tick
                self._index_texts.setdefault(tick.day, {})[tick.symbol] = short_text(tick.value)
            case TickKind.SUSPEND:
                self.suspended.setdefault(tick.symbol, tick.time_ns)
            case TickKind.RESUME:
                self.suspended.pop(tick.symbol, None)
            case TickKind.RELEASE:
                self.released[tick.symbol] = tick.time_ns
            case TickKind.AUCTION:
                self._writable(tick.day)  # it may be the session's only price
                _keep_latest(self._auctions.setdefault(tick.day, {}), tick)
            case TickKind.BARRIER | TickKind.WITHDRAWAL:
                _keep_latest(self.barriers.setdefault(tick.day, {}), tick)
            case TickKind.DELAY:
                self.delays[tick.symbol], self._delay_ticks[tick.symbol] = int(tick.value), tick
                self.delay_changes += 1
                if not tick.value:
                    del self.delays[tick.symbol], self._delay_ticks[tick.symbol]


def reached_by(words: Mapping[str, Tick]) -> dict[str, Fraction]:
    """By index, the price at its last hit, from the last word on each."""
    return {index: tick.value for index, tick in words.items() if tick.kind is TickKind.BARRIER}


def _keep_latest(by_symbol: dict[str, Tick], tick: Tick) -> None:
    if tick.time_ns >= by_symbol.get(tick.symbol, tick).time_ns:
        by_symbol[tick.symbol] = tick
