"""One family's rows in each of the files."""

from collections.abc import Callable, Iterator, Mapping

from indexbeat.errors import CalculationError
from indexbeat.methodology.kinds import terms_text
from indexbeat.methodology.kinds.interface import TermsLayout, Valuation
from indexbeat.methodology.rebalance import rebalanced, without_departed
from indexbeat.methodology.transition import next_step
from indexbeat.model.composition import Composition, Rebalance
from indexbeat.model.family import Index
from indexbeat.model.instrument import Instrument
from indexbeat.model.reference_data import ProForma
from indexbeat.numeric.exact import short_text
from indexbeat.store.ledger.records import OpeningCause, StoredClosing, StoredOpening
from indexbeat_publishers.files.layout import Heading, MemberRows, terms_rows


class FamilyRows:
    def __init__(self, instruments: Mapping[str, Instrument], covers: Callable[[str], bool]) -> None:
        self._members, self._covers = MemberRows(instruments), covers

    def _with_baskets(self, stored: StoredOpening) -> list[Index]:
        """A hedged index brings its underlying's, without which its level cannot be reproduced."""
        indices, opening = stored.family.indices, stored.opening
        wanted = {one.basket_id for one in indices if opening.has(one) and self._covers(one.id)}
        return [one for one in indices if one.id in wanted and one.id in opening.baskets]

    def opening(self, stored: StoredOpening) -> Iterator[str]:
        marks, members = stored.carried, stored.opening.members()
        notes = dict.fromkeys(members, "provisional") if stored.cause is OpeningCause.PROVISIONAL else {}
        for note, flagged in (
            ("untraded", marks.untraded),
            ("insolvent", marks.insolvent),
            ("last day", marks.leaving),
            ("frozen", marks.removed),
        ):
            notes |= dict.fromkeys(flagged.intersection(members), note)
        for index in self._with_baskets(stored):
            heading = Heading(stored.day, stored.family, index, stored.revision)
            own = notes
            if terms := stored.opening.terms.get(
                index.id
            ):  # its level is not its basket's, and the row says so
                text = terms_text(stored.family, index, terms)
                own = {one: "; ".join(filter(None, (notes.get(one), text))) for one in members}
            yield from self._members.held(heading, stored.opening.baskets[index.id], marks, own)

    def terms(self, stored: StoredOpening, layout: TermsLayout) -> Iterator[str]:
        for index in stored.family.indices:
            if isinstance(terms := stored.opening.terms.get(index.id), layout.type) and self._covers(
                index.id
            ):
                yield from terms_rows(stored.day, stored.family, index, stored.revision, terms)

    def closing(self, closing: StoredClosing, stored: StoredOpening) -> Iterator[str]:
        for index in self._with_baskets(stored):
            heading = Heading(closing.day, closing.family, index, closing.revision)
            basket = stored.opening.baskets[index.id]
            notes = closing.fallbacks
            if (reached := closing.inputs.reached.get(index.id)) is not None:
                notes = {
                    one: "; ".join(filter(None, (notes.get(one), f"reached={short_text(reached)}")))
                    for one in basket.members
                }
            yield from self._members.held(heading, basket, closing.inputs, notes)

    def pro_forma(self, coming: ProForma, stored: StoredOpening) -> Iterator[str]:
        marks, composition, held = coming.marks, coming.rebalance.composition, stored.opening.members()
        notes = dict.fromkeys(set(composition.members).difference(held), "joins")
        for index in self._with_baskets(stored):
            heading = Heading(composition.day, stored.family, index, marks.day)
            try:
                rebalance = _next_shares(stored, index, coming)
                basket = rebalanced(
                    stored.family, index.currency, stored.opening.baskets[index.id], rebalance, marks
                )
            except CalculationError:  # a newcomer has no price yet
                divisor, staying = None, set(composition.members)
                yield from self._members.as_stated(heading, None, marks, _as_given(composition, notes))
            else:
                divisor, staying = basket.divisor, set(basket.members)
                yield from self._members.held(heading, basket, marks, notes)
            leaving = ((member, "0", "0", "leaves") for member in held if member not in staying)
            yield from self._members.as_stated(heading, divisor, marks, leaving)


def _next_shares(stored: StoredOpening, index: Index, coming: ProForma) -> Rebalance:
    """Of a rebalance over several days, its next step."""
    marks, day = coming.marks, coming.rebalance.composition.day
    rebalance = without_departed(coming.rebalance, marks)[0]
    if stored.opening.transitions and day == stored.day:  # the closer has worked it out
        return rebalance
    step = next_step(Valuation(stored.family.on(day), index, stored.opening, marks, marks.quotes), rebalance)[
        0
    ]
    return without_departed(step or rebalance, marks)[0]


def _as_given(composition: Composition, notes: Mapping[str, str]) -> Iterator[tuple[str, ...]]:
    amounts = composition.amounts.fractions()
    total = sum(amounts)
    for member, amount in zip(composition.members, amounts, strict=True):
        shares, weight = (
            (short_text(amount), "") if composition.kind == "shares" else ("", short_text(amount / total, 12))
        )
        yield member, shares, weight, notes.get(member, "")
