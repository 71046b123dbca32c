"""Each family's next rebalance, with today's prices, from which publishers work out indicative shares."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date

from indexbeat.book.book import Book
from indexbeat.book.schedule.dates import rebalance_days
from indexbeat.eod.market import Market
from indexbeat.eod.resets import composition_due
from indexbeat.eod.state import EodState
from indexbeat.errors import CalculationError
from indexbeat.methodology.ex_prices import go_ex
from indexbeat.methodology.transition import weights_at
from indexbeat.model.composition import Composition, Rebalance
from indexbeat.model.reference_data import ProForma, as_opening
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.store.ledger.records import StoredOpening


class _Unchanged(Market):
    """From the open of `day` on, nothing trades: prices move only by corporate actions."""

    def __init__(self, market: Market, day: date) -> None:
        super().__init__(market.book, layout=market.layout)
        self._market, self._day = market, day
        self._ahead: dict[date, MarketSnapshot] = {}

    def closing(self, day: date) -> MarketSnapshot:
        if day < self._day:
            return self._market.closing(day)
        if day not in self._ahead:
            actions = self.book.actions_between(self._day, day)
            self._ahead[day] = go_ex(self._market.opening(self._day), actions)[0]
        return self._ahead[day]


def pro_formas(eod: EodState, through: date) -> Iterator[ProForma]:
    by_day = defaultdict(list)
    for name in eod.book.families:
        if (head := eod.official.get(name)) and head.opening.baskets:
            by_day[head.day, eod.timeline.market_of(head.family)].append(head)
    for (day, market), heads in by_day.items():
        yield from _as_of(eod, _Unchanged(market, day), day, heads, through)


def _as_of(
    eod: EodState, market: Market, day: date, heads: Collection[StoredOpening], through: date
) -> list[ProForma]:
    due = [(head, coming) for head in heads if (coming := _next_rebalance(eod, market, head, through))]
    if not due:
        return []
    held = [(head.family, head.opening) for head, _ in due]
    incoming = [(head.family, as_opening(rebalance.composition)) for head, rebalance in due]
    marks = eod.timeline.carried(day, held + incoming)
    return [ProForma(head.family.id, rebalance, marks) for head, rebalance in due]


def _next_rebalance(eod: EodState, market: Market, head: StoredOpening, through: date) -> Rebalance | None:
    book = eod.book
    family = book.families[head.family.id]
    try:
        days = rebalance_days(book, family, head.day, through)
        if (under_way := list(head.opening.transitions.values())) and head.day not in days:
            return Rebalance(weights_at(replace(under_way[0], done=under_way[0].done + 1), head.day))
        composition = composition_due(market, family, days[0], head.opening.members()) if days else None
    except CalculationError:  # the closer's alerts tell of what a reset lacks
        return None
    if composition is None:
        return None
    composition = _as_held(market.book, composition, head.day)
    if composition.fixing_date is None or composition.fixing_date >= head.day:
        return Rebalance(composition)
    fixed = eod.timeline.rebalance(family, head.day, composition)
    if fixed and fixed.fixing_marks and book.dependencies.member_indices.get(family.id):
        # These prices are the family's own, where others share theirs.
        return replace(fixed, fixing_marks=fixed.fixing_marks.only(composition.members))
    return fixed


def _as_held(book: Book, composition: Composition, day: date) -> Composition:
    """Under the ids of an earlier day, since those are the ones that have prices so far."""
    former = {
        change.other: change.instrument
        for change in book.lineage.changes
        if day < change.ex_date <= composition.day and change.instrument not in composition.members
    }
    if not former or composition.kind == "shares":
        return composition
    return replace(composition, members=tuple(former.get(name, name) for name in composition.members))
