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
    return reviewer.book, BackTest(family, since, outcomes)


def _before(book: Book, family: str, day: date) -> Book:
    given = book.compositions.get(family, {})
    return with_compositions(book, family, {dated: one for dated, one in given.items() if dated < day})
