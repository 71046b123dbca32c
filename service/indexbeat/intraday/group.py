"""Families that share their calculation times and carried prices, calculated together."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from indexbeat.errors import CalculationError
from indexbeat.intraday.prices.last_prices import LastPrices
from indexbeat.intraday.prices.rule import live_marks
from indexbeat.intraday.prices.vector import Mask, PriceReading, PriceVector
from indexbeat.methodology.kinds import family_kind, kind_of
from indexbeat.methodology.kinds.interface import Valuation
from indexbeat.model.calendar import Sessions
from indexbeat.model.levels import DELAYED, FRESH_SCALE, BatchHeader, Level, LevelBatch, Status
from indexbeat.model.opening import FrozenDay
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.model.times import SECOND
from indexbeat.numeric.exact import fixed_text
from indexbeat.numeric.kernel import Floats, Kernel
from indexbeat.numeric.symbols import Positions, SymbolSet, every_member


def group_key(frozen: FrozenDay) -> Hashable:
    family = frozen.family
    return id(frozen.carried), frozen.grid, frozen.depth, family.rounding.fx, family.limits.stale_after_s


@dataclass(frozen=True, slots=True)
class _Currency:
    code: str
    rows: NDArray[np.intp]
    kernel: Kernel


class CalculationGroup:
    """Indices calculated together, by one sparse product for each currency.

    Its one memory is the levels last published, against which a move is measured.
    """

    def __init__(self, days: Sequence[FrozenDay]) -> None:
        lead = days[0]
        self.carried, self.grid, self.depth, self.day = lead.carried, lead.grid, lead.depth, lead.opening.day
        self._fx, self._stale_after_ns = (
            lead.family.rounding.fx,
            int(lead.family.limits.stale_after_s * SECOND),
        )
        self._rows = [
            (frozen, index)
            for frozen in days
            for index in frozen.family.indices_on(self.day)
            if frozen.opening.has(index)
        ]
        self.header = BatchHeader(
            self._rows[0][1].id,
            [index.id for _, index in self._rows],
            [index.currency for _, index in self._rows],
            [frozen.revision for frozen, _ in self._rows],
        )
        held = every_member(frozen.opening.members() for frozen in days)
        members = [member for member in self.carried.prices if member in held]
        # A family with a member that has no carried price stays out of the matrices, and fails alone.
        unpriced = SymbolSet(held.difference(members))
        self._apart = [
            row for row, (one, _) in enumerate(self._rows) if unpriced.among(one.opening.members())
        ]
        self._vector = PriceVector(self.carried, members)
        self._decimals = [frozen.family.rounding.level for frozen, _ in self._rows]
        self._format = ",".join(f"%.{decimals}f" for decimals in self._decimals)
        self._units_in_one = np.array([float(10**decimals) for decimals in self._decimals])
        self._currencies = self._kernels(Positions({member: at for at, member in enumerate(members)}))
        self._followers = [
            (row, self.header.rows[index.underlying])
            for row, (_, index) in enumerate(self._rows)
            if index.underlying
        ]
        self._followed = [
            (row, member)
            for row, (one, _) in enumerate(self._rows)
            if self.depth and (member := family_kind(one.family).follows(one.family))
        ]
        # The kernel gives a basket's level, and terms take an index away from that.
        with_terms = (row for row, (one, index) in enumerate(self._rows) if index.id in one.opening.terms)
        self._exact_rows = [*self._apart, *with_terms]
        self._doubtful = np.array([frozen.doubtful for frozen, _ in self._rows])
        self._min_fresh = np.array([frozen.family.limits.min_fresh for frozen, _ in self._rows])
        self._move_limits = np.array([frozen.family.limits.move or np.inf for frozen, _ in self._rows])
        self._last_texts: list[str] | None = None
        self._last_time_ns = 0
        self._inherited: dict[int, str] = {}
        self.faults: dict[str, str] = {}
        self.new_hits: dict[str, int] = {}  # by index, of the last calculation

    def inherit(self, batch: LevelBatch) -> None:
        """Go on from levels that were published before this group was made."""
        if batch.day == self.day and self._last_texts is None and np.isfinite(self._move_limits).any():
            rows = self.header.rows
            shared = zip(batch.header.indices, batch.texts, strict=True)
            self._inherited.update({rows[index]: text for index, text in shared if index in rows})
            self._last_time_ns = max(self._last_time_ns, batch.time_ns)

    def calculate(
        self, last_prices: LastPrices, sessions: Sessions, levels: Mapping[str, Level], time_ns: int
    ) -> LevelBatch:
        """`levels` are this day's latest, for indices held as members."""
        seq = self.grid.seq_at(time_ns)
        assert seq is not None
        texts, fresh, unsure, delayed = self._value(last_prices, sessions, levels, time_ns)
        statuses = np.where(
            unsure | self._doubtful | (fresh < self._min_fresh), Status.INDICATIVE, Status.LIVE
        )
        if np.isfinite(self._move_limits).any():
            self._hold(last_prices, texts, statuses)
        followed = [(row, levels[member].status) for row, member in self._followed if member in levels]
        statuses[[row for row, status in followed if status is Status.HELD]] = Status.HELD
        self._suspend(
            last_prices, texts, statuses, {row for row, status in followed if status is Status.SUSPENDED}
        )
        for row, underlying in self._followers:
            if statuses[underlying] == Status.HELD and self._last_texts and self._last_texts[row]:
                texts[row], statuses[row] = self._last_texts[row], Status.HELD
        statuses[[self.header.rows[index] for index in self.faults]] = Status.FAILED
        self._last_texts, self._last_time_ns = texts, time_ns
        shares = (np.rint(fresh * FRESH_SCALE) + delayed * DELAYED).astype(np.uint8).tobytes()
        return LevelBatch(
            self.header, self.day, time_ns, seq, texts, statuses.astype(np.uint8).tobytes(), shares
        )

    def _kernels(self, columns: Positions) -> list[_Currency]:
        by_currency, apart = defaultdict(list), set(self._apart)
        for row, (_, index) in enumerate(self._rows):
            if not index.underlying and row not in apart:
                by_currency[index.currency].append(row)
        currencies = []
        for code, rows in by_currency.items():
            baskets = [self._rows[row][0].opening.baskets[self._rows[row][1].id] for row in rows]
            scale = self.carried.valuer(code, self._fx).scale
            kernel = Kernel(baskets, [self._decimals[row] for row in rows], columns, scale)
            currencies.append(_Currency(code, np.array(rows), kernel))
        return currencies

    def _value(
        self, last_prices: LastPrices, sessions: Sessions, levels: Mapping[str, Level], time_ns: int
    ) -> tuple[list[str], Floats, Mask, Mask]:
        """Each row's level, its fresh share of open weight, whether a rate is stale, and a price delayed."""
        numbers = {index: Fraction(level.level) for index, level in levels.items() if level.level}
        live, fresh_ns = live_marks(self.carried, last_prices, numbers), time_ns - self._stale_after_ns
        reading = self._vector.read(last_prices, live, sessions, levels, time_ns, fresh_ns)
        count = len(self._rows)
        units, fresh, unsure = np.zeros(count, np.int64), np.ones(count), np.zeros(count, bool)
        redo, delayed = list(self._exact_rows), np.zeros(count, bool)
        unsure[self._apart] = True
        for currency in self._currencies:
            values = reading.prices * self._vector.rates(live.valuer(currency.code, self._fx))
            estimate = currency.kernel.estimate(values)
            units[currency.rows] = estimate.units
            redo += currency.rows[estimate.unsettled].tolist()
            fresh[currency.rows] = _fresh_share(currency.kernel, np.abs(values), estimate.gross, reading)
            if (stale := self._vector.stale_rates(live, currency.code, fresh_ns)).any():
                unsure[currency.rows] = currency.kernel.gross(stale.astype(float)) > 0
            if reading.delayed is not None:
                delayed[currency.rows] = currency.kernel.gross(reading.delayed.astype(float)) > 0
        for row, underlying in self._followers:
            fresh[row], unsure[row], delayed[row] = fresh[underlying], unsure[underlying], delayed[underlying]
        # Settled levels have under 2**47 units, so the nearest float prints with the same digits.
        texts = (self._format % tuple((units / self._units_in_one).tolist())).split(",")
        self.faults, self.new_hits = {}, {}
        for row in redo:
            texts[row] = self._exact_text(row, live)
        return texts, fresh, unsure, delayed

    def _exact_text(self, row: int, marks: MarketSnapshot) -> str:
        frozen, index = self._rows[row]
        kind, now = (
            kind_of(frozen.family, index),
            Valuation(frozen.family, index, frozen.opening, marks, self.carried.quotes),
        )
        try:
            level = kind.level(now)
            if (hits := kind.hits(now)) > now.recorded_hits:
                self.new_hits[index.id] = hits
        except (CalculationError, ZeroDivisionError) as error:
            self.faults[index.id] = str(error)
            return ""
        return fixed_text(level, self._decimals[row])

    def _hold(self, last_prices: LastPrices, texts: list[str], statuses: NDArray[np.int64]) -> None:
        if self._last_texts is None:
            self._last_texts = self._opening_texts()
        last = self._last_texts
        before, now = (np.array([float(text or "nan") for text in row]) for row in (last, texts))
        with np.errstate(all="ignore"):
            broken = np.abs(now - before) > np.abs(before) * self._move_limits
        for row in np.flatnonzero(broken).tolist():
            if last_prices.released.get(self.header.indices[row], 0) <= self._last_time_ns:
                texts[row], statuses[row] = last[row], Status.HELD

    def _opening_texts(self) -> list[str]:
        """The levels at carried prices, or those inherited."""
        found = self.faults, self.new_hits
        texts = self._value(LastPrices(), lambda exchange, day: None, {}, self.grid.open_ns)[0]
        self.faults, self.new_hits = found
        return [self._inherited.get(row, text) for row, text in enumerate(texts)]

    def _suspend(
        self, last_prices: LastPrices, texts: list[str], statuses: NDArray[np.int64], rows: set[int]
    ) -> None:
        rows |= {self.header.rows[index] for index in last_prices.suspended if index in self.header.rows}
        for row in rows | {row for row, underlying in self._followers if underlying in rows}:
            if self._rows[row][0].family.disruption == "stop":
                texts[row], statuses[row] = "", Status.SUSPENDED
            elif statuses[row] == Status.LIVE:
                statuses[row] = Status.INDICATIVE


def _fresh_share(kernel: Kernel, values: Floats, gross: Floats, reading: PriceReading) -> Floats | float:
    if not reading.stale.any():
        return 1.0
    trading = gross if reading.trading.all() else kernel.gross(values * reading.trading)
    with np.errstate(all="ignore"):
        share = np.nan_to_num(1 - kernel.gross(values * reading.stale) / trading, nan=1.0)
    return np.asarray(np.clip(share, 0, 1).round(9))  # so that noise never decides a share at its limit
