"""Why ticks did not count. They are counted in bulk, and put into words only when someone asks."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from indexbeat.intraday.guard.rows import RawTicks, Rows
from indexbeat.model.times import time_text


class RefusalReason(StrEnum):
    MALFORMED = "malformed"
    UNKNOWN_SYMBOL = "unknown_symbol"
    BAD_PRICE = "bad_price"
    FUTURE = "future"
    OUTSIDE_SESSION = "outside_session"
    OLDER = "older"
    STANDBY = "standby"
    WAITING = "waiting"  # for further ticks to confirm it
    HELD = "held"  # for an operator
    UNLICENSED = "unlicensed"  # the sender's key may not move the indices that it counts in


ANY_REASON = frozenset(RefusalReason)
BAD_INPUT = (
    RefusalReason.MALFORMED,
    RefusalReason.UNKNOWN_SYMBOL,
    RefusalReason.BAD_PRICE,
    RefusalReason.FUTURE,
)
"""The sender's mistakes. The other reasons are part of any day's trading."""


@dataclass(frozen=True, slots=True)
class Refusal:
    position: int  # in the `RawTicks`
    reason: RefusalReason
    message: str


class Refusals:
    """Those of one batch."""

    def __init__(self, raw: RawTicks) -> None:
        self._raw = raw
        self._positions: dict[RefusalReason, list[int]] = defaultdict(list)
        self._causes: dict[int, Callable[[], str]] = {}

    def without(self, rows: Rows, refused: NDArray[np.bool_], reason: RefusalReason) -> Rows:
        if not np.count_nonzero(refused):
            return rows
        self._positions[reason] += rows["position"][refused].tolist()
        return rows.compress(~refused)

    def add(self, position: int, reason: RefusalReason, cause: Callable[[], str] = str) -> None:
        self._positions[reason].append(position)
        self._causes[position] = cause

    def counts(self) -> Counter[RefusalReason]:
        return Counter({reason: len(positions) for reason, positions in self._positions.items()})

    def listed(
        self, most_a_reason: int | None = None, among: Collection[RefusalReason] = ANY_REASON
    ) -> list[Refusal]:
        found = [
            Refusal(at, reason, self._message(reason, at))
            for reason, positions in self._positions.items()
            if reason in among
            for at in positions[:most_a_reason]
        ]
        return sorted(found, key=lambda refusal: refusal.position)

    def _message(self, reason: RefusalReason, at: int) -> str:
        raw, symbol = self._raw, str(self._raw.symbols[at])[:80]
        match reason:
            case RefusalReason.UNKNOWN_SYMBOL:
                return f"unknown symbol {symbol!r}: it is no instrument or currency pair of the book"
            case RefusalReason.MALFORMED:
                return f"{symbol} is a pair, which has spot ticks only"
            case RefusalReason.BAD_PRICE:
                price = str(raw.prices[at])[:40]
                return f"{symbol}: the price {price!r} is not a number from 0.000001 to below 1e12"
            case RefusalReason.FUTURE:
                return f"{symbol}: the time {self._time(at)} is in the future"
            case RefusalReason.OUTSIDE_SESSION:
                return f"{symbol}: the time {self._time(at)} is outside its regular session"
            case RefusalReason.OLDER:
                return f"{symbol}: the time {self._time(at)} is before that of its latest accepted price"
            case RefusalReason.STANDBY:
                return f"{symbol}: a source of higher priority is supplying its prices"
            case _:
                return f"{symbol}: {self._causes[at]()}"

    def _time(self, at: int) -> str:
        time_ns = int(self._raw.times_ns[at])
        return time_text(time_ns) if 0 <= time_ns < 2**63 else f"{time_ns} ns"
