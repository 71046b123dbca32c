"""Decoded ticks, gathered so that the intake is called once for many frames."""

import struct
from array import array
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from indexbeat.intraday.intake import RawTicks
from indexbeat.model.ticks import TickKind
from indexbeat.model.times import NEVER


class TickColumns:
    """Ticks of one kind. The arrays refuse whatever is not a number."""

    def __init__(self, kind: TickKind) -> None:
        self.kind = kind
        self.ids: list[str] = []
        self.prices, self.times = array("d"), array("q")

    def add(self, name: str, price: float, time: int) -> None:
        if price is True:
            raise TypeError("a price must be a number")
        self.times.append(time)
        self.prices.append(price)
        self.ids.append(name)

    def extend(self, names: list[str], prices: list[float], times: list[int]) -> None:
        """For numbers whose types are checked. `struct` packs them several times faster than an array."""
        self.times.frombytes(struct.pack(f"{len(times)}q", *times))
        self.prices.frombytes(struct.pack(f"{len(prices)}d", *prices))
        self.ids += names

    def drop_unfinished(self) -> None:
        """An id is added last, so this undoes a tick that was refused halfway."""
        del self.prices[len(self.ids) :], self.times[len(self.ids) :]


class VendorBatch:
    """Times are in the vendor's unit until they are taken."""

    def __init__(self, time_unit_ns: int) -> None:
        self._time_unit_ns = time_unit_ns
        self._earlier: list[TickColumns] = []
        self.trades, self.closes = TickColumns(TickKind.TRADE), TickColumns(TickKind.CLOSE)
        self.twins: Mapping[str, Sequence[str]] = {}  # by id: the others that have its vendor symbol
        self.skipped: Counter[str] = Counter()  # messages that gave no tick, by reason
        self.alive: set[str] = set()  # ids that traded, though not in a way that sets a price

    def revise(self, kind: TickKind, name: str, price: float, time: int) -> None:
        """A correction or a cancel, which must keep its place among the trades."""
        revision = TickColumns(kind)
        revision.add(name, price, time)
        self._earlier += [self.trades, revision]
        self.trades = TickColumns(TickKind.TRADE)

    def drop_unfinished(self) -> None:
        self.trades.drop_unfinished()
        self.closes.drop_unfinished()

    def take(self) -> list[RawTicks]:
        """In the order to send them. Closes go last: no trade changes one, and thousands come at once."""
        runs = [*self._earlier, self.trades, self.closes]
        self._earlier, self.trades, self.closes = [], TickColumns(TickKind.TRADE), TickColumns(TickKind.CLOSE)
        return [self._raw(run) for run in runs if run.ids]

    def _raw(self, run: TickColumns) -> RawTicks:
        if self.twins:
            for at in [at for at, name in enumerate(run.ids) if name in self.twins]:
                for twin in self.twins[run.ids[at]]:
                    run.add(twin, run.prices[at], run.times[at])
        # An absurd time must stay absurd, not wrap round to a likely one.
        times = np.frombuffer(run.times, np.int64).clip(0, NEVER // self._time_unit_ns)
        return RawTicks(run.ids, np.frombuffer(run.prices, np.float64), times * self._time_unit_ns, run.kind)
