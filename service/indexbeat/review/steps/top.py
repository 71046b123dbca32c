"""The best so many, with limits on any one group."""

from collections import Counter
from collections.abc import Sequence
from math import floor
from typing import Self

import numpy as np
from pydantic import model_validator

from indexbeat.review.arrays import TOLERANCE, Floats, mask_of, shown
from indexbeat.review.errors import ReviewError
from indexbeat.review.portfolio import Constraint, Portfolio
from indexbeat.review.steps.base import Column, Count, Ranking, Share


class Top(Ranking):
    count: Count
    at_least: Count | None = None  # by default, `count`
    buffer: Count | None = None  # members ranked this high go before all others
    entry: Count | None = None  # but any company ranked this high goes before those
    group: Column | None = None
    group_count: Count | None = None
    group_share: Share | None = None  # of the number selected
    refill: bool = True  # whether companies ranked below `count` take the places that a full group loses

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.at_least or 0) > self.count or (self.buffer or self.count) < self.count:
            raise ValueError("`at_least` cannot be above `count`, nor `buffer` below it")
        if (self.entry or 0) > self.count:
            raise ValueError("`entry` cannot be above `count`")
        if bool(self.group) != bool(self.group_count or self.group_share):
            raise ValueError("`group` goes with `group_count` or `group_share`")
        return self

    def apply(self, portfolio: Portfolio) -> None:
        orders, places = self.rank(portfolio)
        labels = [""] * len(places)
        for label, group in portfolio.groups([self.group] if self.group else []).items():
            for at in group.tolist():
                labels[at] = label
        picked: list[int] = []
        for label, order in orders.items():
            in_line = order.tolist()
            queue = self._members_first(in_line, portfolio.companies.held)
            taken = self._pick(queue, labels, label)
            passed_over = set(queue[: max(self.count, queue.index(taken[-1]))]).difference(taken)
            for at in passed_over:
                places[at] += f", but {self.group} {labels[at]} is full"
            for at in set(in_line[: self.count]).difference(taken, passed_over):
                places[at] += ", but members within the buffer go first"
            for at in set(taken).intersection(in_line[self.count : self.buffer or 0]):
                places[at] += ", kept as a member" if portfolio.companies.held[at] else ""
            picked += filter(set(taken).__contains__, in_line)
            for at in taken if len(order) > 1 else ():
                portfolio.note(at, places[at])
        portfolio.exclude(~mask_of(picked, len(places)), lambda at: f"not selected: {places[at]}")
        portfolio.reserve, portfolio.ranking = [], np.array(picked) if len(orders) == 1 else None
        if len(orders) == 1:
            self._promise(portfolio, labels)

    def _members_first(self, queue: list[int], held: Floats) -> list[int]:
        staying = [at for at in queue[: self.buffer or 0] if held[at]]
        return list(dict.fromkeys(queue[: self.entry or 0] + staying + queue))

    def _pick(self, queue: list[int], labels: Sequence[str], within: str) -> list[int]:
        """The largest number of companies for which the group limits can hold."""
        fewest = self.at_least or self.count
        pool = queue if self.refill else queue[: self.count]
        for size in range(min(self.count, len(pool)), fewest - 1, -1):
            if len(taken := self._fill(pool, labels, size)) == size:
                return taken
        for size in range(fewest, min(self.count, len(queue)) + 1):
            if len(taken := self._fill(queue, labels, size)) == size:
                return taken
        limited = f", and the limits on each {self.group} leave too few" if len(queue) >= fewest else ""
        where = f" in {within}" if within else ""
        raise ReviewError(f"{fewest} companies are needed{where}; {len(queue)} are eligible{limited}")

    def _fill(self, queue: list[int], labels: Sequence[str], size: int) -> list[int]:
        most = min(self.group_count or size, floor((self.group_share or 1) * size + TOLERANCE))
        counts: Counter[str] = Counter()
        taken = []
        for at in queue:
            counts[labels[at]] += 1
            if counts[labels[at]] <= most:
                taken.append(at)
        return taken[:size]

    def _promise(self, portfolio: Portfolio, labels: Sequence[str]) -> None:
        def largest_group(weights: Floats) -> float:
            return max(Counter(labels[at] for at in np.flatnonzero(weights).tolist()).values())

        def largest_share(weights: Floats) -> float:
            return largest_group(weights) / int(np.count_nonzero(weights))

        name = f"Members in one {self.group}"
        if self.group_count:
            portfolio.promise(Constraint(name, "at most", self.group_count, largest_group, shown))
        if self.group_share:
            portfolio.promise(Constraint(f"{name}, as a share", "at most", self.group_share, largest_share))
