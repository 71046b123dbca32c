"""A book, read and checked."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction
from functools import cached_property
from pathlib import Path

from indexbeat.book.calendars.sessions import Calendars
from indexbeat.book.dependencies import Dependencies
from indexbeat.book.family_file import FamilyFile
from indexbeat.book.files import BookFiles
from indexbeat.book.formats import Columns, Sheet
from indexbeat.book.formats.grids.grid import CellGrid
from indexbeat.book.problems import Problems
from indexbeat.book.rule_changes import DatedFiles
from indexbeat.book.settings.file import Settings
from indexbeat.book.tables.closes import PriceTable
from indexbeat.book.tables.compositions import Compositions
from indexbeat.book.tables.floats import Floats
from indexbeat.book.tables.withholding import TaxRates, rate_on
from indexbeat.errors import CalculationError
from indexbeat.methodology.kinds import family_kind
from indexbeat.model.actions import Action
from indexbeat.model.calendar import CalculationGrid
from indexbeat.model.family import Family
from indexbeat.model.fx import FxRates
from indexbeat.model.instrument import Instrument
from indexbeat.model.interest import InterestRates, RateSeries, merged_rates
from indexbeat.model.lineage import Lineage
from indexbeat.model.snapshot import Listing


@dataclass(frozen=True, eq=False)
class Book:
    path: Path
    settings: Settings
    calendars: Calendars
    instruments: Mapping[str, Instrument]
    families: Mapping[str, Family]  # each after the families whose indices it holds
    rules: Mapping[str, FamilyFile]  # of the families that have a schedule or a review
    owners: Mapping[str, str]  # each index's family
    dependencies: Dependencies
    listings: Mapping[str, Listing]  # of everything that can be a member
    compositions: Compositions
    closes: PriceTable
    opens: PriceTable
    fixings: Mapping[date, FxRates]
    actions: Sequence[Action]  # those for all families, in the order that they apply
    withholding: TaxRates
    floats: Floats
    warnings: Sequence[str]
    family_actions: Mapping[str, Sequence[Action]] = field(default_factory=dict)
    rule_changes: Mapping[str, DatedFiles] = field(default_factory=dict)  # of the families in `rules`
    interest_rates: InterestRates = field(default_factory=dict)
    grids: Mapping[str, CellGrid] = field(default_factory=dict)  # the tables that are in memory

    @cached_property
    def lineage(self) -> Lineage:
        return Lineage(self.actions)

    def sheets(self, table: str, columns: Columns, problems: Problems) -> Iterator[Sheet]:
        """For a table that is read only when it is needed."""
        return BookFiles(self.path, self.grids).sheets(table, columns, self.settings.tables, problems)

    def families_held_by(self, holders: Iterable[str]) -> dict[str, Family]:
        """Those whose indices these families hold, however indirectly, in the book's order."""
        needed: set[str] = set()
        waiting = list(holders)
        while waiting:
            inner = {self.owners[name] for name in self.dependencies.member_indices.get(waiting.pop(), ())}
            waiting += inner - needed
            needed |= inner
        return {name: one for name, one in self.families.items() if name in needed}

    @cached_property
    def interest(self) -> Mapping[str, RateSeries]:
        return {name: RateSeries(name, by_day) for name, by_day in self.interest_rates.items()}

    @cached_property
    def named_members(self) -> frozenset[str]:
        """Those that a family's settings name, at any time."""
        families = (terms for family in self.families.values() for terms in family.editions())
        return frozenset(name for family in families for name in family_kind(family).named_members(family))

    def with_interest(self, rates: InterestRates) -> "Book":
        """The book's own go before these."""
        return replace(self, interest_rates=merged_rates(rates, self.interest_rates)) if rates else self

    def rules_on(self, family: str, day: date) -> FamilyFile | None:
        changed = (file for since, file in reversed(self.rule_changes.get(family, ())) if since <= day)
        return next(changed, self.rules.get(family))

    def grid(self, family: Family, day: date) -> CalculationGrid:
        return family.grid(self.calendars[family.calendar], day)

    def actions_between(self, after: date, through: date) -> Sequence[Action]:
        first, last = (
            bisect_right(self.actions, day, key=lambda action: action.ex_date) for day in (after, through)
        )
        return self.actions[first:last]

    def tax(self, action: Action) -> Fraction:
        country = self.instruments[action.instrument].country
        if (rate := rate_on(self.withholding, country, action.ex_date)) is not None:
            return rate
        lack = (
            f"withholding has no rate for {country} on that date"
            if country
            else "instruments gives it no country"
        )
        raise CalculationError(f"{action.place}: a net index needs the tax on the {action}, but {lack}")
