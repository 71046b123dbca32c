"""Families that share their calculation times and carried prices, and so a batch of levels."""

from collections.abc import Hashable, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from indexbeat.errors import CalculationError
from indexbeat.intraday.calculation.matrices import GroupMatrices
from indexbeat.intraday.calculation.product import GroupLevels, SharedProduct
from indexbeat.intraday.prices.last_prices import LastPrices
from indexbeat.intraday.prices.member_levels import LevelNumbers, MemberLevels
from indexbeat.intraday.prices.rule import live_marks
from indexbeat.intraday.prices.shared import SharedPrices, reading_key
from indexbeat.methodology.kinds import family_kind, kind_of
from indexbeat.methodology.kinds.interface import Valuation
from indexbeat.model.calendar import Sessions
from indexbeat.model.levels import DELAYED, FRESH_SCALE, BatchHeader, LevelBatch, Status
from indexbeat.model.opening import FrozenDay
from indexbeat.model.snapshot import INDEX
from indexbeat.numeric.exact import fixed_text


def group_key(frozen: FrozenDay) -> Hashable:
    return id(frozen.carried), frozen.grid, reading_key(frozen)


class CalculationGroup:
    """It redoes what the kernel leaves, and gives each level its status.

    Its one memory is the levels last published, against which a move is measured.
    """

    def __init__(self, days: Sequence[FrozenDay], vectors: list[SharedPrices] | None = None) -> None:
        """`vectors` are those of other groups, which it shares if it can."""
        lead = days[0]
        self.carried, self.grid, self.depth, self.day = lead.carried, lead.grid, lead.depth, lead.opening.day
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
        self.matrices = GroupMatrices(self._rows, [] if vectors is None else vectors)
        members = (member for frozen in days if self.depth for member in frozen.opening.members())
        self.member_indices = {one for one in members if self.carried.listings.get(one, ("", ""))[1] == INDEX}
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
        self._doubtful = np.array([frozen.doubtful for frozen, _ in self._rows])
        self._min_fresh = np.array([frozen.family.limits.min_fresh for frozen, _ in self._rows])
        self._move_limits = np.array([frozen.family.limits.move or np.inf for frozen, _ in self._rows])
        self._has_move_limits = bool(np.isfinite(self._move_limits).any())
        self._last_texts: list[str] | None = None
        self._last_time_ns = 0
        self._inherited: dict[int, str] = {}
        self.faults: dict[str, str] = {}  # by index, of the last calculation
        self.new_hits: dict[str, Fraction] = {}

    def inherit(self, batch: LevelBatch) -> None:
        """Go on from levels that were published before this group was made."""
        if batch.day == self.day and self._last_texts is None and self._has_move_limits:
            rows = self.header.rows
            shared = zip(batch.header.indices, batch.texts, strict=True)
            self._inherited.update({rows[index]: text for index, text in shared if index in rows})
            self._last_time_ns = max(self._last_time_ns, batch.time_ns)

    def calculate(
        self, last_prices: LastPrices, sessions: Sessions, levels: MemberLevels, time_ns: int
    ) -> LevelBatch:
        """This group alone. `levels` are the day's latest, for indices held as members."""
        [found] = SharedProduct([self.matrices]).levels(last_prices, sessions, levels, time_ns)
        return self.batch(found, last_prices, levels, time_ns)

    def batch(
        self, found: GroupLevels, last_prices: LastPrices, levels: MemberLevels, time_ns: int
    ) -> LevelBatch:
        seq = self.grid.seq_at(time_ns)
        assert seq is not None
        if self._has_move_limits and self._last_texts is None:
            self._last_texts = self._opening_texts()
        texts, fresh = self._settled(found, last_prices, levels), found.fresh
        is_unsure = found.unsure | self._doubtful | (fresh < self._min_fresh)
        statuses = np.where(is_unsure, Status.INDICATIVE, Status.LIVE)
        if self._has_move_limits:
            self._hold(last_prices, texts, statuses)
        self._follow(last_prices, levels, texts, statuses)
        if self.faults:
            statuses[[self.header.rows[index] for index in self.faults]] = Status.FAILED
        self._last_texts, self._last_time_ns = texts, time_ns
        shares = (np.rint(fresh * FRESH_SCALE) + found.delayed * DELAYED).astype(np.uint8).tobytes()
        return LevelBatch(
            self.header, self.day, time_ns, seq, texts, statuses.astype(np.uint8).tobytes(), shares
        )

    def _settled(self, found: GroupLevels, last_prices: LastPrices, levels: MemberLevels) -> list[str]:
        texts, self.faults, self.new_hits = found.texts, {}, {}
        live = (
            live_marks(self.carried, last_prices, LevelNumbers(levels)) if found.unsettled else self.carried
        )
        for row in found.unsettled:
            frozen, index = self._rows[row]
            kind, now = (
                kind_of(frozen.family, index),
                Valuation(frozen.family, index, frozen.opening, live, self.carried.quotes),
            )
            try:
                texts[row] = fixed_text(kind.level(now), frozen.family.rounding.level)
                if (price := kind.new_hit(now)) is not None:
                    self.new_hits[index.id] = price
            except (CalculationError, ZeroDivisionError) as error:
                texts[row], self.faults[index.id] = "", str(error)
        return texts

    def _opening_texts(self) -> list[str]:
        """The levels at carried prices, or those inherited."""
        unmoved, product = LastPrices(), SharedProduct([self.matrices])
        [found] = product.levels(unmoved, lambda exchange, day: None, {}, self.grid.open_ns)
        return [self._inherited.get(row, text) for row, text in enumerate(self._settled(found, unmoved, {}))]

    def _hold(self, last_prices: LastPrices, texts: list[str], statuses: NDArray[np.int64]) -> None:
        last = self._last_texts or []
        before, now = (np.array([float(text or "nan") for text in row]) for row in (last, texts))
        with np.errstate(all="ignore"):
            broken = np.abs(now - before) > np.abs(before) * self._move_limits
        for row in np.flatnonzero(broken).tolist():
            if last_prices.released.get(self.header.indices[row], 0) <= self._last_time_ns:
                texts[row], statuses[row] = last[row], Status.HELD
        for row, underlying in self._followers if broken.any() else ():
            if statuses[underlying] == Status.HELD and last[row]:
                texts[row], statuses[row] = last[row], Status.HELD

    def _follow(
        self, last_prices: LastPrices, levels: MemberLevels, texts: list[str], statuses: NDArray[np.int64]
    ) -> None:
        """Suspensions, and the statuses that come from an underlying."""
        rows = {self.header.rows[index] for index in last_prices.suspended if index in self.header.rows}
        if rows:
            rows |= {row for row, underlying in self._followers if underlying in rows}
        for row, member in self._followed:
            if (level := levels.get(member)) and level.status > Status.INDICATIVE:
                statuses[row] = Status.HELD if level.status is Status.HELD else statuses[row]
                rows.update([row] if level.status is Status.SUSPENDED else [])
        for row in rows:
            if self._rows[row][0].family.disruption == "stop":
                texts[row], statuses[row] = "", Status.SUSPENDED
            elif statuses[row] == Status.LIVE:
                statuses[row] = Status.INDICATIVE
