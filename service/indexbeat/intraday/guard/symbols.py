"""The symbols that the guard takes ticks for, found in bulk."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from indexbeat.intraday.guard.rows import ROW, Rows
from indexbeat.model.fx import is_pair
from indexbeat.model.instrument import Instrument
from indexbeat.model.ticks import TickKind, Ticks
from indexbeat.numeric.symbols import NumberedSymbols, SymbolTable

UNKNOWN = -1
PAIR = -1  # in place of an exchange
MAX_PAIRS = 4096
_TABLE_SPREAD = 4  # so that few symbols share their low bits
_NO_HASH = -1  # Python never gives it
_TICK_FIELDS = ("kind", "day", "time_ns", "digits", "decimals")


class KnownSymbols:
    """The book's instruments and pairs. A slot is a number in a `SymbolTable`, and is never reused."""

    def __init__(self) -> None:
        self._instruments: Mapping[str, Instrument] = {}
        self._table = SymbolTable()
        self._pairs: set[str] = set()
        self._currencies = {"USD", "EUR"}
        # By some bits of a hash: one of the slots that have them. The second has those that the first lost.
        self._by_hash = self._by_other_bits = np.full(1, UNKNOWN, np.int32)
        self._hashes = np.array([_NO_HASH], np.int64)  # by slot, then one for UNKNOWN
        self.exchanges: list[str] = []
        self.exchange_of: NDArray[np.intp] = np.empty(0, np.intp)  # by slot

    @property
    def names(self) -> NDArray[np.object_]:
        """By slot."""
        return self._table.names[: len(self._table)]

    def use(self, instruments: Mapping[str, Instrument], currencies: Iterable[str]) -> None:
        self._currencies.update(currencies)
        if instruments is self._instruments:
            return
        self._instruments = instruments
        slots = self._table.numbers([*self._pairs, *instruments])
        self.exchanges = sorted({instrument.exchange for instrument in instruments.values()})
        codes = {exchange: code for code, exchange in enumerate(self.exchanges)}
        self.exchange_of = np.array(
            [codes[instruments[name].exchange] if name in instruments else PAIR for name in self._table],
            np.intp,
        )
        self._hashes = np.array([*map(hash, self._table), _NO_HASH], np.int64)
        self._by_hash = _by_low_bits(self._hashes[slots], slots)
        lost = slots[_found(self._by_hash, self._hashes[slots]) != slots]
        self._by_other_bits = _by_low_bits(self._hashes[lost] >> 32, lost)

    def slots(self, symbols: Sequence[str]) -> NDArray[np.intp]:
        """By their 64-bit hashes, in bulk: a dictionary this large misses the cache at every look-up."""
        hashes = np.fromiter(map(hash, symbols), np.int64, len(symbols))
        slots = _found(self._by_hash, hashes)
        if len(missed := np.flatnonzero(self._hashes.take(slots) != hashes)):
            slots[missed] = _found(self._by_other_bits, hashes[missed] >> 32)
            missed = missed[self._hashes.take(slots[missed]) != hashes[missed]]
            slots[missed] = [self.slot(symbols[at]) for at in missed.tolist()]
        return slots

    def ticks(self, rows: Rows) -> Ticks:
        columns = (np.ascontiguousarray(rows[name]) for name in _TICK_FIELDS)
        return Ticks(NumberedSymbols(self._table, rows["slot"].copy()), *columns)

    def rows(self, ticks: Ticks) -> Rows:
        """The prices among accepted ticks, of the symbols that are known."""
        rows = np.zeros(len(ticks), ROW)
        for name, column in zip(_TICK_FIELDS, ticks.columns(), strict=True):
            rows[name] = column
        rows["slot"] = self.slots(ticks.symbols)
        rows["kind"][ticks.kinds == TickKind.AUCTION] = TickKind.TRADE
        return rows.compress((rows["slot"] != UNKNOWN) & (rows["kind"] <= TickKind.SPOT))

    def slot(self, symbol: str) -> int:
        """A pair is known if the book uses one of its currencies."""
        if symbol not in self._table and len(self._pairs) < MAX_PAIRS:
            if not is_pair(symbol) or self._currencies.isdisjoint(symbol.split("/")):
                return UNKNOWN
            self._table.add(symbol)
            self._pairs.add(symbol)
            self.exchange_of = np.append(self.exchange_of, PAIR)
        return self._table[symbol] if symbol in self._instruments or symbol in self._pairs else UNKNOWN


def _by_low_bits(hashes: NDArray[np.int64], slots: NDArray[np.int32]) -> NDArray[np.int32]:
    table = np.full(_TABLE_SPREAD << len(slots).bit_length(), UNKNOWN, np.int32)
    table[hashes & (len(table) - 1)] = slots
    return table


def _found(table: NDArray[np.int32], hashes: NDArray[np.int64]) -> NDArray[np.intp]:
    return table.take(hashes & (len(table) - 1)).astype(np.intp)
