"""A family's reviews, run in memory in place of the compositions that the book has for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from indexbeat.book.book import Book
from indexbeat.book.dependencies import find_dependencies
from indexbeat.book.problems import Problems
from indexbeat.book.reader import with_compositions
from indexbeat.review.results.outcome import Outcome
from indexbeat.review.reviewer import Reviewer
from indexbeat.review.rules import has_review, read_rules


@dataclass(frozen=True, slots=True)
class BackTest:
    """One family's. Its compositions from `since` on are those of the `outcomes`."""

    family: str
    reviews_from: date | None  # as it was asked for
    since: date
    outcomes: Sequence[Outcome]

    @property
    def warnings(self) -> list[str]:
        return [
            f"{self.family}, on {outcome.review.selection_date}: {text}"
            for outcome in self.outcomes
            for text in outcome.portfolio.review.warnings
        ]

    def undone(self, book: Book) -> Book:
        return _before(book, self.family, self.since)


def in_review_order(book: Book, families: Sequence[str]) -> list[str]:
    """Those that have review rules, each after any whose indices it will hold. Raises `BookError`."""
    problems, held = Problems(), dict(book.dependencies.member_indices)
    reviewed = [name for name in families if has_review(book, name)]
    for name in reviewed:
        named = {one for dated in read_rules(book, name, problems) for one in dated.rules.named_members()}
        indices = named.difference(book.instruments).intersection(book.owners)
        held[name] = held.get(name, frozenset()) | indices
    depth = find_dependencies(held, book.owners, problems).depth
    problems.raise_errors()
    return sorted(reviewed, key=depth.__getitem__)


def run_reviews(book: Book, family: str, first: date | None) -> tuple[Book, BackTest]:
    """Those that select from `first` on; by default, all from the launch. Raises `IndexbeatError`."""
    since = Reviewer(book, family).occasions.between(first, None)[0].rebalance_date if first else date.min
    reviewer = Reviewer(_before(book, family, since), family)
    outcomes = [reviewer.run(review) for review in reviewer.occasions.between(first or date.min, None)]
    return reviewer.book, BackTest(family, first, since, outcomes)


def with_other_rules(before: Book, after: Book) -> set[str]:
    """The families that have compositions from days for which the review rules or the schedule differ."""

    def terms(book: Book, family: str, day: date) -> object:
        rules = book.rules_on(family, day)
        return rules and (rules.review, rules.schedule)

    return {
        family
        for family in before.families.keys() & after.families.keys()
        for day in after.compositions.get(family, ())
        if has_review(after, family) and terms(before, family, day) != terms(after, family, day)
    }


def raise_with_advice(book: Book, problems: Problems) -> None:
    """Raises `BookError` if there are errors, and says so if a back-test is what a family lacks."""
    for name, family in book.families.items() if problems.errors else ():
        first = min(book.compositions.get(name, ()), default=date.max)
        if has_review(book, name) and first > family.start_date:
            problems.clues.append(
                f"{name} has review rules that have not been run: use the book that backtest() gives, "
                "or run `indexbeat review` with --from"
            )
    problems.raise_errors()


def _before(book: Book, family: str, day: date) -> Book:
    given = book.compositions.get(family, {})
    return with_compositions(book, family, {dated: one for dated, one in given.items() if dated < day})
