"""Closes and openings that are worked out and not yet stored."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from service.book.timeline import Timeline
from service.closing.inputs import DayInputs
from service.closing.standing import Standing
from service.core.basket import Change
from service.core.day import Opening, Roll, closing_levels
from service.core.errors import CalculationError
from service.core.exact import fixed_text
from service.core.family import Family
from service.core.levels import Level, Status
from service.core.marks import Marks
from service.core.names import every_member
from service.core.price_row import count_priced
from service.store.ledger.records import OpeningCause, StoredClosing, StoredOpening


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
    marks: Marks
    levels: Sequence[Level]
    fallbacks: Mapping[str, str]
    sources: Mapping[str, str]
    incoming: Sequence[str] = ()  # the next day's members, whose prices the roll has used


def draft_roll(
    timeline: Timeline, family: Family, opening: Opening, marks: Marks, cause: OpeningCause
) -> OpeningDraft:
    roll = timeline.roll(family, opening, marks)
    carried = timeline.market.opening(roll.opening.day)
    # Found now, a missing price or rate fails this family alone, and not a whole tick tomorrow.
    members = roll.opening.members()
    if members is not opening.members() and count_priced(carried.prices, members) < len(members):
        for member in members:
            if member not in carried.prices and member not in marks.prices:
                raise CalculationError(f"{member} has no close before {carried.day}")
    steps = timeline.steps(marks, roll.opening.day)
    actions = [step.text for step in steps.of(members, opening.members())]
    return OpeningDraft(family, roll, cause, opening.day, actions)


def draft_close(
    standing: Standing, timeline: Timeline, family: Family, opening: Opening, inputs: DayInputs
) -> ClosingDraft:
    """An index that has stopped for a disruption gets no close."""
    marks, time_ns = timeline.closing_marks(family, opening), standing.book.grid(family, opening.day).close_ns
    exact, levels = closing_levels(family, opening, marks), []
    for index in family.indices:
        stopped = family.disruption == "stop" and any(
            standing.suspensions.since(name, time_ns) for name in (index.id, index.hedges) if name
        )
        if index.id in exact and not stopped:
            text = fixed_text(exact[index.id], family.rounding.level)
            levels.append(Level(index.id, opening.day, time_ns, text, index.currency, Status.CLOSED))
    return ClosingDraft(
        family, opening, marks, levels, inputs.fallbacks(family, opening.members()), inputs.sources
    )


def storable_openings(
    timeline: Timeline, drafts: Sequence[OpeningDraft]
) -> list[tuple[StoredOpening, Sequence[Change]]]:
    """Those of one day share their carried prices."""
    by_day = defaultdict(list)
    for draft in drafts:
        by_day[draft.roll.opening.day].append((draft.family, draft.roll.opening))
    carried = {day: timeline.carried(day, openings) for day, openings in by_day.items()}
    return [
        (
            StoredOpening(
                draft.family, opening, carried[opening.day], draft.cause, draft.rolled_from, draft.actions
            ),
            draft.roll.journal,
        )
        for draft in drafts
        for opening in [draft.roll.opening]
    ]


def storable_closings(
    drafts: Sequence[ClosingDraft], opening_revisions: Mapping[tuple[str, date], int]
) -> list[tuple[StoredClosing, Sequence[Level]]]:
    """Families valued at the same marks share one record of their inputs."""
    members: dict[int, list[Sequence[str]]] = defaultdict(list)
    fallbacks: dict[int, dict[str, str]] = defaultdict(dict)
    for draft in drafts:
        members[id(draft.marks)] += (draft.opening.members(), draft.incoming)
        fallbacks[id(draft.marks)].update(draft.fallbacks)
    inputs = {id(draft.marks): draft.marks for draft in drafts}
    inputs = {key: marks.only(every_member(members[key])) for key, marks in inputs.items()}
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
