"""The intraday price rule for many members at once, with how fresh each price is."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from math import nan
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from indexbeat.intraday.prices.last_prices import Integers, LastPrices
from indexbeat.intraday.prices.member_levels import LevelOfMember, MemberLevels
from indexbeat.model.calendar import Sessions
from indexbeat.model.levels import Status
from indexbeat.model.snapshot import CASH, INDEX, MarketSnapshot
from indexbeat.model.times import SECOND
from indexbeat.numeric.doubles import Floats, Places
from indexbeat.numeric.exact import PRICE_DECIMALS, PRICE_SCALE, Price, short_text
from indexbeat.numeric.kernel import WholePrices

Mask = NDArray[np.bool_]
_SHUT = -1
_HUGE = 2**400


Key = TypeVar("Key", bound=Hashable)


class PriceUnit(NamedTuple):
    currency: str
    is_index: bool  # a level may have more decimals than a price


@dataclass(frozen=True, slots=True)
class PriceReading:
    whole: WholePrices  # in millionths, but for indices
    index_decimals: int
    trading: Mask  # its market is open
    stale: Mask  # trading, with no fresh price
    delayed: Mask | None = None  # its source holds back a price that would count

    @property
    def prices(self) -> Floats:
        return self.whole.floats

    def decimals(self, unit: PriceUnit) -> int:
        return self.index_decimals if unit.is_index else PRICE_DECIMALS


class PriceVector:
    """With more members after the same ones, each place and each unit keeps its number."""

    def __init__(self, carried: MarketSnapshot, members: Sequence[str]) -> None:
        self.carried, self.members = carried, members
        listings, listing_of = categories([carried.listings[member] for member in members])
        self.units, unit_of = categories([PriceUnit(one.currency, one.exchange == INDEX) for one in listings])
        self._exchanges, exchange_of = categories([one.exchange for one in listings])
        self.unit_of, self._exchange_of = unit_of[listing_of], exchange_of[listing_of]
        self._indices = np.flatnonzero(np.array([one.is_index for one in self.units], bool)[self.unit_of])
        self._index_names = [members[at] for at in self._indices.tolist()]
        self._carried_levels = [
            short_text(Fraction(carried.prices[name], PRICE_SCALE)) for name in self._index_names
        ]
        prices = [carried.prices[member] for member in members]
        is_usual = [isinstance(price, int) and abs(price) < 2**63 for price in prices]
        self._carried = np.array(
            [price if usual else 0 for price, usual in zip(prices, is_usual, strict=True)], np.int64
        )
        self._moves = np.array([member not in carried.removed for member in members], bool)
        unawaited = carried.untraded | carried.leaving
        self._quiet = ~self._moves | np.array([member in unawaited for member in members], bool)
        self._derived = [
            at
            for at, member in enumerate(members)
            if (member in carried.unpriced or not is_usual[at]) and carried.listings[member].exchange != INDEX
        ]
        self._last_prices: LastPrices | None = None

    def read(
        self,
        last_prices: LastPrices,
        live: MarketSnapshot,
        sessions: Sessions,
        levels: MemberLevels,
        time_ns: int,
        fresh_ns: int,
    ) -> PriceReading:
        """`fresh_ns` is the oldest time that counts as fresh. Age runs from the open at the earliest."""
        if last_prices is not self._last_prices:
            self._last_prices, self._slots = last_prices, last_prices.slots(self.members)
            self._delay_changes = -1
        if self._delay_changes != last_prices.delay_changes:
            self._delay_changes, self._delays_ns = last_prices.delay_changes, self._delays(last_prices)
        day = self.carried.day
        opened = np.array(
            [_trading_since(sessions, name, day, time_ns) for name in self._exchanges], np.int64
        )
        heard_ns = opened[self._exchange_of]
        prices, trading = self._carried.copy(), (heard_ns != _SHUT) & ~self._quiet
        delayed = self._awaited(sessions, time_ns)
        if session := last_prices.session(day):
            close = last_prices.closes(session)[self._slots]
            latest = np.where(close > 0, close, session.last[self._slots])
            np.copyto(prices, latest, where=(latest > 0) & self._moves)
            heard_ns = np.maximum(heard_ns, session.last_ns[self._slots])
            trading &= close == 0
            delayed &= close == 0
        stale = trading & (heard_ns < fresh_ns - self._delays_ns)
        whole, decimals = WholePrices(prices.astype(np.float64), prices.view(np.uint64)), PRICE_DECIMALS
        if self._derived:
            _put(whole, self._derived, [live.prices[self.members[at]] for at in self._derived])
        if self._index_names:
            found = list(map(levels.get, self._index_names))
            units, decimals = _in_last_decimal(self._index_levels(last_prices, found))
            _put(whole, self._indices, units)
            recent = [one for one in found if one and one.time_ns >= fresh_ns]
            places = self._indices[[bool(one and one.time_ns >= fresh_ns) for one in found]]
            trading[places], stale[places] = True, [one.status is not Status.LIVE for one in recent]
            delayed[places] = [one.delayed for one in recent]
        return PriceReading(whole, decimals, trading, stale, delayed if delayed.any() else None)

    def _index_levels(self, last_prices: LastPrices, found: Sequence[LevelOfMember | None]) -> list[str]:
        texts = [
            (one and one.level) or carried for one, carried in zip(found, self._carried_levels, strict=True)
        ]
        if closes := last_prices.index_closes(self.carried.day):
            return [closes.get(name, text) for name, text in zip(self._index_names, texts, strict=True)]
        return texts

    def _delays(self, last_prices: LastPrices) -> Integers | int:
        delays = last_prices.delays
        return (
            np.array([delays.get(member, 0) * SECOND for member in self.members], np.int64) if delays else 0
        )

    def _awaited(self, sessions: Sessions, time_ns: int) -> Mask:
        """Delayed members, from their open until their session's last price has had time to come."""
        if isinstance(self._delays_ns, int):
            return np.zeros(len(self.members), bool)
        today = (
            None if name in (CASH, INDEX) else sessions(name, self.carried.day) for name in self._exchanges
        )
        spans = np.array([(one.open_ns, one.end_ns) if one else (0, 0) for one in today], np.int64)
        opens_ns, ends_ns = spans.reshape(-1, 2)[self._exchange_of].T
        is_due = (opens_ns <= time_ns) & (time_ns <= ends_ns + self._delays_ns)
        return np.asarray(is_due & (self._delays_ns > 0) & self._moves)


def _trading_since(sessions: Sessions, exchange: str, day: date, time_ns: int) -> int:
    session = None if exchange in (CASH, INDEX) else sessions(exchange, day)
    since = session.trading_since(time_ns) if session else None
    return _SHUT if since is None else since


def categories(values: Iterable[Key]) -> tuple[list[Key], NDArray[np.intp]]:
    """The distinct values as they first come, and each value's place among them."""
    codes: dict[Key, int] = {}
    coded = np.array([codes.setdefault(value, len(codes)) for value in values], np.intp)
    return list(codes), coded


def _in_last_decimal(texts: Sequence[str]) -> tuple[list[int], int]:
    parts = [text.partition(".") for text in texts]
    decimals = max(len(part) for _, _, part in parts)
    return [int(whole + part.ljust(decimals, "0")) for whole, _, part in parts], decimals


def _put(whole: WholePrices, places: Sequence[int] | Places, prices: Sequence[Price]) -> None:
    """One that is huge or no whole number is NaN, which leaves its baskets to the plain formula."""
    whole.floats[places] = [float(one) if type(one) is int and abs(one) < _HUGE else nan for one in prices]
    whole.residues[places] = [int(one) % 2**64 for one in prices]
