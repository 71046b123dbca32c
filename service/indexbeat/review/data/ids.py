"""Which company an id means. A review knows each by its id of the selection day, whichever a file uses."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from indexbeat.book.book import Book
from indexbeat.eod.fixed_shares import shares_since
from indexbeat.model.actions import Action
from indexbeat.model.times import ONE_DAY

_RECENT_CLOSES = 10  # days of prices, within which a line that trades already has a close


class Alias(NamedTuple):
    """An id that means a company in the rows of these dates."""

    name: str
    first: date = date.min
    last: date = date.max

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last


class Ids:
    """An id that was given up means its company, and so does a new one that does not trade yet."""

    def __init__(self, book: Book, day: date) -> None:
        self.book, self.day = book, day
        self._changes: dict[str, list[Action]] = defaultdict(list)  # to it and from it
        for change in book.lineage.changes:
            for name in (change.instrument, change.other or ""):
                self._changes[name].append(change)
        self._folded = {name.lower(): name for name in self._changes}

    def company(self, name: str, dated: date = date.max) -> str:
        """What a row of that date means by an id."""
        if name not in self._changes:
            return name
        dated = min(dated, self.day)
        return self.book.lineage.followed(self._line(name, dated)[0], dated + ONE_DAY, self.day)[0]

    def company_in_any_case(self, text: str) -> str:
        return self.company(self._folded.get(text.lower(), text))

    def summed(self, weights: Mapping[str, float], dated: date = date.max) -> dict[str, float]:
        """By company."""
        if not self._changes:
            return dict(weights)
        totals: dict[str, float] = defaultdict(float)
        for name, weight in weights.items():
            totals[self.company(name, dated)] += weight
        return dict(totals)

    def aliases(self, company: str) -> list[Alias]:
        """Its own id first."""
        return self._aliases.get(company) or [Alias(company)]

    def share_factors(self, counts: Mapping[str, tuple[str, date]]) -> dict[str, float]:
        """From the id and date of each company's count of shares, what one of those shares is now."""
        lines = {company: (*self._line(name, dated), dated) for company, (name, dated) in counts.items()}
        since = shares_since(self.book, {line: dated for line, _, dated in lines.values()}, self.day)
        return {company: float(factor * since.get(line, 1)) for company, (line, factor, _) in lines.items()}

    @cached_property
    def _aliases(self) -> dict[str, list[Alias]]:
        found: dict[str, list[Alias]] = defaultdict(list)
        for name, changes in self._changes.items():
            turns = sorted({change.ex_date for change in changes if change.ex_date <= self.day})
            ends = [*(turn - ONE_DAY for turn in turns), date.max]
            for first, last in zip([date.min, *turns], ends, strict=True):
                found[self.company(name, first)].append(Alias(name, first, last))
        return {
            company: sorted(aliases, key=lambda alias: alias.name != company)
            for company, aliases in found.items()
        }

    def _line(self, name: str, dated: date) -> tuple[str, Fraction | int]:
        """The id that the company had on a date, and how many of those shares one of `name` is."""
        if name not in self._changes:
            return name, 1
        line, factor = self.book.lineage.current(name, dated)
        coming = next((change for change in self._changes[name] if change.ex_date > dated), None)
        if line == name and coming and coming.other == name:
            for change in self.book.lineage.former(name, coming.ex_date):
                if change.ex_date <= dated or self._trades_already(change):
                    break
                line, factor = change.instrument, factor / change.share_factor
        return line, factor

    def _trades_already(self, change: Action) -> bool:
        """Then the new id is a line of its own until the change."""
        closes = self.book.closes
        end = bisect_left(closes.days, min(change.ex_date, self.day + ONE_DAY))
        recent = closes.days[max(end - _RECENT_CLOSES, 0) : end]
        return any(change.other in closes.packed(day)[0] for day in recent)
