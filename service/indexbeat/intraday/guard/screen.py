"""The checks that need no memory: a known symbol, a usable price, a time within a session."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexbeat.intraday.guard.refusals import RefusalReason, Refusals
from indexbeat.intraday.guard.rows import ROW, RawTicks, Rows
from indexbeat.intraday.guard.symbols import PAIR, UNKNOWN, KnownSymbols
from indexbeat.model.calendar import Sessions
from indexbeat.model.instrument import Instrument
from indexbeat.model.ticks import TickKind, Ticks, split_value
from indexbeat.model.times import DAY, NEVER, fixing_day, utc_day
from indexbeat.numeric.exact import MAX_PRICE, PRICE_DECIMALS, PRICE_SCALE

_LARGEST_SAFE_FLOAT = 1e7  # below it, a float's millionths are good to a hundredth of one
_CACHED_DAYS = 16


class _Bounds(NamedTuple):
    """One day's sessions by exchange, then an empty span for pairs."""

    opens_ns: NDArray[np.int64]
    closes_ns: NDArray[np.int64]
    first_ns: int
    last_ns: int
    bells_ns: NDArray[np.int64]  # `closes_ns` are after any closing auction, and these are before it


class Screen:
    def __init__(self) -> None:
        self.symbols = KnownSymbols()
        self._sessions: Sessions = lambda exchange, day: None
        self._bounds: dict[date, _Bounds] = {}
        self.readable: Rows = np.zeros(0, ROW)  # the last batch's known symbols and usable prices

    def use(
        self, instruments: Mapping[str, Instrument], currencies: Iterable[str], sessions: Sessions
    ) -> None:
        self.symbols.use(instruments, currencies)
        self._sessions, self._bounds = sessions, {}

    def screen(self, raw: RawTicks, latest_ns: int) -> tuple[Rows, Refusals]:
        """A tick later than `latest_ns` is from the future."""
        rows, refusals = np.zeros(len(raw.symbols), ROW), Refusals(raw)
        rows["slot"], rows["time_ns"] = self.symbols.slots(raw.symbols), _times(raw)
        rows["position"], rows["kind"], rows["decimals"] = np.arange(len(rows)), raw.kind, PRICE_DECIMALS
        rows = refusals.without(rows, rows["slot"] == UNKNOWN, RefusalReason.UNKNOWN_SYMBOL)
        is_pair = self.symbols.exchange_of.take(rows["slot"]) == PAIR
        if raw.kind is TickKind.TRADE:
            rows["kind"][is_pair] = TickKind.SPOT
        else:
            rows = refusals.without(rows, is_pair, RefusalReason.MALFORMED)
        if raw.kind is not TickKind.CANCEL:
            _set_values(rows, raw)
            rows = refusals.without(rows, rows["digits"] <= 0, RefusalReason.BAD_PRICE)
        self.readable = rows
        rows = refusals.without(rows, rows["time_ns"] > latest_ns, RefusalReason.FUTURE)
        self._set_days(rows, after_hours_ns=DAY if raw.kind is TickKind.CLOSE else 0)
        return refusals.without(rows, rows["day"] == 0, RefusalReason.OUTSIDE_SESSION), refusals

    def ticks(self, rows: Rows) -> Ticks:
        """Accepted rows as they are stored, with a closing auction's trades told apart."""
        ticks = self.symbols.ticks(rows)
        kinds, days = ticks.kinds.copy(), ticks.days
        for day in (days[:1] if len(days) and days.min() == days.max() else np.unique(days)).tolist():
            bells_ns = self._session_bounds(date.fromordinal(day)).bells_ns
            if bells_ns.min() < ticks.times_ns.max():
                is_late = ticks.times_ns > bells_ns[self.symbols.exchange_of.take(rows["slot"])]
                kinds[is_late & (days == day) & (kinds == TickKind.TRADE)] = TickKind.AUCTION
        return replace(ticks, kinds=kinds)

    def _set_days(self, rows: Rows, after_hours_ns: int) -> None:
        """An official close belongs to the last session that had opened, though it may come later."""
        if not len(rows):
            return
        times_ns = np.ascontiguousarray(rows["time_ns"])
        exchanges, days = self.symbols.exchange_of.take(rows["slot"]), np.zeros(len(rows), np.int32)
        first_ns, last_ns = int(times_ns.min()), int(times_ns.max())
        numbers = [first_ns // DAY] if first_ns // DAY == last_ns // DAY else np.unique(times_ns // DAY)
        for number in sorted({int(number) + offset for number in numbers for offset in (-1, 0, 1)}):
            bounds = self._session_bounds(day := utc_day(number * DAY))
            if bounds.first_ns <= last_ns and first_ns <= bounds.last_ns + after_hours_ns:
                opens_ns, ends_ns = bounds.opens_ns[exchanges], (bounds.closes_ns + after_hours_ns)[exchanges]
                days[(opens_ns <= times_ns) & (times_ns <= ends_ns)] = day.toordinal()
        for at in np.flatnonzero(exchanges == PAIR).tolist():
            days[at] = fixing_day(int(times_ns[at])).toordinal() if times_ns[at] > 0 else 0
        rows["day"] = days

    def _session_bounds(self, day: date) -> _Bounds:
        if day not in self._bounds:
            if len(self._bounds) >= _CACHED_DAYS:
                self._bounds.clear()
            sessions = [*(self._sessions(exchange, day) for exchange in self.symbols.exchanges), None]
            spans = [(one.open_ns, one.end_ns) if one else (NEVER, 0) for one in sessions]
            opens_ns, closes_ns = zip(*spans, strict=True)
            bells_ns = np.array([one.close_ns if one and one.auction_ns else NEVER for one in sessions])
            self._bounds[day] = _Bounds(
                np.array(opens_ns), np.array(closes_ns), min(opens_ns), max(closes_ns), bells_ns
            )
        return self._bounds[day]


def _times(raw: RawTicks) -> NDArray[np.int64]:
    try:
        return np.asarray(raw.times_ns, np.int64)
    except OverflowError:
        return np.array([min(max(time_ns, 0), NEVER) for time_ns in raw.times_ns], np.int64)


def _set_values(rows: Rows, raw: RawTicks) -> None:
    """In bulk where floats settle the rounding; one by one where they do not."""
    try:
        floats = np.asarray(raw.prices, np.float64).take(rows["position"])
    except (ValueError, TypeError, OverflowError):
        floats = np.array([_float(raw.prices[at]) for at in rows["position"].tolist()], np.float64)
    with np.errstate(all="ignore"):
        scaled = floats * PRICE_SCALE
        nearest = np.rint(scaled)
        settled = (np.abs(scaled - nearest) < 0.49) & (np.abs(floats) < _LARGEST_SAFE_FLOAT)
    settled &= rows["kind"] != TickKind.SPOT
    rows["digits"] = np.where(settled, nearest, 0)
    for at in np.flatnonzero(~settled).tolist():
        if value := _exact(raw.prices[rows["position"][at]]):
            rows["digits"][at], rows["decimals"][at] = split_value(value, TickKind(rows["kind"][at]))


def _float(price: Any) -> float:
    try:
        return float(price)
    except (ValueError, TypeError, OverflowError):
        return np.nan


def _exact(price: object) -> Fraction | None:
    try:
        value = Decimal(str(price))
    except (InvalidOperation, ValueError):
        return None
    return Fraction(value) if value.is_finite() and Decimal("1e-12") <= value < MAX_PRICE else None
