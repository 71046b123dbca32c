"""Carries out one family's reviews. It writes nothing."""

from dataclasses import replace
from datetime import date

import numpy as np

from indexbeat.book.book import Book
from indexbeat.book.problems import Problems, did_you_mean
from indexbeat.book.reader import family_path, with_compositions
from indexbeat.book.schedule.dates import Review, reviews_between, schedule_of
from indexbeat.eod.family_view import family_view
from indexbeat.eod.market import Market
from indexbeat.model.actions import ActionType
from indexbeat.model.times import ONE_DAY
from indexbeat.review.data.companies import Companies
from indexbeat.review.data.ids import Ids
from indexbeat.review.data.standing import standing_for
from indexbeat.review.data.tables import Tables
from indexbeat.review.doubts import doubts_of_data, doubts_of_result
from indexbeat.review.errors import ReviewError
from indexbeat.review.holdings import held_weights
from indexbeat.review.needs import missing_columns
from indexbeat.review.occasions import Occasions
from indexbeat.review.portfolio import Portfolio, Proceedings
from indexbeat.review.results.outcome import Outcome
from indexbeat.review.results.report import EXTRAORDINARY
from indexbeat.review.results.state import ReviewState, read_state, state_days
from indexbeat.review.rules import Rules, read_rules
from indexbeat.review.steps.step import run_steps
from indexbeat.text.wording import some


class Reviewer:
    """Each review that it has run counts as in the book for the next. Raises `IndexbeatError`."""

    def __init__(self, book: Book, family_id: str) -> None:
        # An index's id will do for its family's.
        if not (family := book.families.get(family_id) or book.families.get(book.owners.get(family_id, ""))):
            raise ReviewError(
                f"the book has no family {family_id[:80]!r}{did_you_mean(family_id, book.families)}"
            )
        problems = Problems()
        rules = read_rules(book, family.id, problems)
        problems.raise_errors()
        self.family, self._book, self._rules = family, book, rules
        self._tables, self._market = Tables(book), Market(book)
        self._universe = self._tables.universe(family.id)
        self.occasions = Occasions(book, family, self._universe.days)
        self._states: dict[date, ReviewState] = {}

    @property
    def book(self) -> Book:
        """With the compositions of the reviews that it has run."""
        return self._book

    def run(self, review: Review, *, is_extraordinary: bool = False) -> Outcome:
        """One that is extraordinary is marked so even on a date of the schedule."""
        try:
            outcome = self._run(review, is_extraordinary)
        except ReviewError as error:
            place = f"{family_path(self._book.path, self.family.id)}, on {review.selection_date}"
            raise ReviewError("\n".join(f"{place}: {line}" for line in str(error).splitlines())) from None
        book, name = self._book, self.family.id
        own = {**book.compositions.get(name, {}), review.rebalance_date: outcome.composition()}
        self._book = with_compositions(book, name, own)
        insolvencies = [action for action in book.actions if action.type is ActionType.INSOLVENCY]
        before, after = (family_view(one, self.family, insolvencies) for one in (book, self._book))
        if before != after or book.listings is not self._book.listings:
            self._market = Market(self._book)  # a market knows which insolvent companies come back
        if not (state := outcome.portfolio.review.state).is_empty:
            self._states[review.rebalance_date] = state
        return outcome

    def _run(self, review: Review, is_extraordinary: bool) -> Outcome:
        book, family, day = self._book, self.family, review.selection_date
        rules, warnings = self._rules_for(review), list[str]()
        held = held_weights(book, self._market, family, review, warnings)
        members = Ids(self._market.seen_by(family).book, day).summed(held)
        standing = standing_for(self._market, family, day, members)
        in_force_from = book.calendars[family.calendar].after(review.rebalance_date)
        scheduled_weights = self._scheduled_weights(review, in_force_from)
        currency = rules.currency or family.indices[0].currency
        named = {*rules.named_members(), *scheduled_weights}
        companies = Companies(self._tables, self._universe.on(day), standing, currency, held, named)
        selects = review.selects or not held
        if missing := missing_columns(rules, companies, selects):
            raise ReviewError("\n".join(missing))
        state = ReviewState(selection_date=day, rebalance_date=review.rebalance_date)
        previous = self._previous(review, warnings)
        earlier = (dated for dated in book.compositions.get(family.id, ()) if dated < review.rebalance_date)
        proceedings = Proceedings(
            companies, rules.fillings(companies.has), selects, in_force_from, scheduled_weights, previous,
            state, self._shares_set_on(previous, day), review.fixing_date, warnings=warnings,
            follows=max(earlier, default=None),
        )  # fmt: skip
        if is_extraordinary or not self.occasions.is_due(review.rebalance_date):
            proceedings.figures.append((EXTRAORDINARY, "yes"))
        for name, formula in rules.defaults.items():
            if not companies.has(name):
                proceedings.figures.append((f"Column {name}", f"not given, so taken as {formula}"))
        portfolio = _starting_portfolio(proceedings)
        try:
            weights = run_steps(rules.steps, portfolio)
        except ReviewError as error:
            doubts = [*warnings, *doubts_of_data(proceedings, rules.spare_values)]
            raise ReviewError("\n".join([str(error), *(f"note that {one}" for one in doubts)])) from None
        review = replace(review, fixing_date=proceedings.fixing_date)
        warnings += doubts_of_data(proceedings, rules.spare_values)
        warnings += doubts_of_result(
            book, family, self._universe, portfolio, review.fixing_date or review.rebalance_date
        )
        return Outcome(family.on(review.rebalance_date), review, portfolio, weights)

    def _rules_for(self, review: Review) -> Rules:
        if not (in_force := [one for one in self._rules if one.since <= review.rebalance_date]):
            raise ReviewError(f"its review rules hold only for rebalances from {self._rules[0].since}")
        return in_force[-1].rules

    def _shares_set_on(self, previous: ReviewState | None, selection_date: date) -> date:
        """The day from which that review's weights drift."""
        if not previous:
            return selection_date
        fixing_date = self._book.compositions[self.family.id][previous.rebalance_date].fixing_date
        return min(max(fixing_date or previous.rebalance_date, previous.selection_date), selection_date)

    def _scheduled_weights(self, review: Review, day: date) -> dict[str, float]:
        schedule = schedule_of(self._book, self.family, review.rebalance_date)
        if not (stated := [one for one in (schedule.fixed if schedule else ()) if one.since <= day]):
            return {}
        weights = max(stated, key=lambda one: one.since).weights
        return {name: float(weight / sum(weights.values())) for name, weight in weights.items()}

    def _previous(self, review: Review, warnings: list[str]) -> ReviewState | None:
        """That of the latest earlier review whose composition is still in the book."""
        book, family = self._book, self.family
        days = {*state_days(book.path, family.id), *self._states}.intersection(
            book.compositions.get(family.id, ())
        )
        if not (day := max((day for day in days if day < review.rebalance_date), default=None)):
            return None
        state = self._states.get(day) or read_state(book.path, family.id, day)
        if state.selection_date > review.selection_date:
            raise ReviewError(f"the review before it, of {day}, used later data, of {state.selection_date}")
        between = reviews_between(book, family, day + ONE_DAY, review.rebalance_date - ONE_DAY)
        if skipped := [str(one.selection_date) for one in between if one.selects]:
            warnings.append(
                f"no review was run on {some(skipped)}, so this follows that of {state.selection_date}"
            )
        return state


def _starting_portfolio(review: Proceedings) -> Portfolio:
    companies = review.companies
    portfolio = Portfolio(review, np.ones(len(companies), bool), companies.held, [""] * len(companies))
    portfolio.exclude(companies.departed, lambda _: "taken over, delisted or insolvent")
    if review.selects:
        portfolio.exclude(~companies.listed, lambda _: "not in the universe")
    else:
        portfolio.exclude(companies.held == 0, lambda _: "not a member, and this review only reweights")
    review.steps.append(("Universe" if review.selects else "Members", int(portfolio.chosen.sum())))
    return portfolio
