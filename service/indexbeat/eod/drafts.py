"""Closes and openings that are worked out and not yet stored."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from indexbeat.book.book import Book
from indexbeat.eod.close_day import ClosedDay
from indexbeat.eod.closing.inputs import DayInputs, MissingCloses
from indexbeat.eod.timeline import Timeline
from indexbeat.errors import CalculationError
from indexbeat.methodology.day import Roll, accruals
from indexbeat.model.basket import JournalEntry
from indexbeat.model.family import Family
from indexbeat.model.levels import Level, Status
from indexbeat.model.opening import Opening
from indexbeat.model.snapshot import MarketSnapshot
from indexbeat.numeric.price_row import count_priced
from indexbeat.numeric.symbols import every_member
from indexbeat.store.ledger.records import OpeningCause, StoredClosing, StoredOpening


@dataclass(frozen=True, slots=True)
class OpeningDraft:
    family: Family
    roll: Roll
    cause: OpeningCause
    rolled_from: date | None = None
    actions: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class ClosingDraft:
    family: Family
    opening: Opening
    marks: MarketSnapshot
    levels: Sequence[Level]
    missing: MissingCloses
    rate_fallbacks: Mapping[str, str]
    sources: Mapping[str, str]
    incoming: Sequence[str] = ()  # the next day's members, whose prices the roll has used


def draft_roll(timeline: Timeline, closed: ClosedDay, cause: OpeningCause) -> OpeningDraft:
    """The next day's opening. Raises `CalculationError`."""
    family, opening, marks, roll = closed.family, closed.opening, closed.marks, closed.next_day()
    carried = timeline.market_of(family).opening(roll.opening.day)
    # Found now, a missing price or rate fails this family alone, and not a whole calculation tomorrow.
    members = roll.opening.members()
    if members is not opening.members() and count_priced(carried.prices, members) < len(members):
        for member in members:
            if member not in carried.prices and member not in marks.prices:
                raise CalculationError(f"{member} has no close before {carried.day}")
    adjustments = timeline.adjustments(marks, roll.opening.day, family)
    actions = [adjustment.text for adjustment in adjustments.of(members, opening.members())]
    return OpeningDraft(family.on(roll.opening.day), roll, cause, opening.day, actions)


def draft_close(book: Book, closed: ClosedDay, inputs: DayInputs) -> ClosingDraft:
    """Raises `CalculationError`."""
    family, opening = closed.family, closed.opening
    time_ns = book.grid(family, opening.day).close_ns
    levels = [
        Level(index.id, opening.day, time_ns, closed.levels[index.id], index.currency, Status.CLOSED)
        for index in family.indices
        if index.id in closed.levels
    ]
    fallbacks, incoming = (
        inputs.rate_fallbacks(family, opening.members()),
        closed.next_day().opening.members(),
    )
    fallbacks |= {
        one.fixing.name: f"rate of {one.fixing.day}"
        for _, one in accruals(family, opening)
        if one.is_fallback
    }
    return ClosingDraft(
        family,
        opening,
        closed.marks,
        levels,
        inputs.missing_closes(family),
        fallbacks,
        inputs.sources,
        incoming,
    )


def fallbacks_of(drafts: Sequence[ClosingDraft]) -> dict[str, str]:
    """What stood in, by member or rate. A member of many families is looked at once."""
    baskets, found = defaultdict(list), dict[str, str]()
    for draft in drafts:
        if draft.missing.without_close:
            baskets[draft.missing].append(draft.opening.members())
    for missing, held in baskets.items():
        found |= missing.stand_ins(sorted(every_member(held)))
    for draft in drafts:
        found |= draft.rate_fallbacks
    return found


def storable_openings(
    timeline: Timeline, drafts: Sequence[OpeningDraft]
) -> list[tuple[StoredOpening, Sequence[JournalEntry]]]:
    """Those of one day and one market share their carried prices."""
    keys = [(draft.roll.opening.day, timeline.market_of(draft.family)) for draft in drafts]
    together = defaultdict(list)
    for key, draft in zip(keys, drafts, strict=True):
        together[key].append((draft.family, draft.roll.opening))
    carried = {key: timeline.carried(key[0], openings) for key, openings in together.items()}
    return [
        (
            StoredOpening(
                draft.family.on(key[0]),
                draft.roll.opening,
                carried[key],
                draft.cause,
                draft.rolled_from,
                draft.actions,
            ),
            draft.roll.journal,
        )
        for key, draft in zip(keys, drafts, strict=True)
    ]


def storable_closings(
    drafts: Sequence[ClosingDraft], opening_revisions: Mapping[tuple[str, date], int]
) -> list[tuple[StoredClosing, Sequence[Level]]]:
    """Families valued at the same snapshot share one record of their inputs."""
    together: dict[int, list[ClosingDraft]] = defaultdict(list)
    for draft in drafts:
        together[id(draft.marks)].append(draft)
    fallbacks, inputs = {key: fallbacks_of(alike) for key, alike in together.items()}, {}
    for key, alike in together.items():
        held = every_member(members for one in alike for members in (one.opening.members(), one.incoming))
        inputs[key] = alike[0].marks.only(held)
    return [
        (
            StoredClosing(
                draft.family,
                day,
                opening_revisions[draft.family.id, day],
                inputs[id(draft.marks)],
                fallbacks[id(draft.marks)],
                draft.sources,
            ),
            draft.levels,
        )
        for draft in drafts
        for day in [draft.opening.day]
    ]
