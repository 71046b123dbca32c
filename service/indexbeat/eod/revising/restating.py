"""Closed days worked out again from the book, and stored as new revisions where they differ."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache, partial

from indexbeat.eod.checks.close_check import Assessment, CloseCheck
from indexbeat.eod.checks.evidence import acceptance
from indexbeat.eod.checks.stakes import Stake, listed
from indexbeat.eod.close_day import ClosedDay, PricesAsUsed, close_day
from indexbeat.eod.closing.inputs import DayInputs
from indexbeat.eod.drafts import (
    ClosingDraft,
    OpeningDraft,
    draft_close,
    draft_roll,
    storable_closings,
    storable_openings,
)
from indexbeat.eod.published import PublishedDay, moved_members, published
from indexbeat.eod.revising.frozen import changed_status, published_branches
from indexbeat.eod.revising.objections import dropped_closes, new_doubts
from indexbeat.eod.state import EodState, contradiction
from indexbeat.errors import CalculationError, IndexbeatError
from indexbeat.model.basket import JournalEntry
from indexbeat.model.family import Family
from indexbeat.model.levels import Level, Status
from indexbeat.model.times import ONE_DAY
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.ledger.ledger import Key
from indexbeat.store.ledger.records import WITHDRAWN, Event, OpeningCause, StoredClosing, StoredOpening

_CAUSE = OpeningCause.RESTATEMENT


@dataclass(frozen=True, slots=True)
class Difference:
    """`before` is None for a new close, and `after` for one that is withdrawn."""

    family: str
    index: str
    day: date
    before: str | None
    after: str | None


@dataclass(slots=True)
class _RestatedFamily:
    family: Family
    draft: OpeningDraft  # of the next day to close
    last_day: date
    last: ClosingDraft | None = None  # a close whose levels stand, but not its inputs
    closed: ClosedDay | None = None  # the day whose night gave the draft

    @property
    def day(self) -> date:
        return self.draft.roll.opening.day

    @property
    def goes_on(self) -> bool:
        return self.day <= self.last_day and bool(self.draft.roll.opening.baskets)


class Restatement:
    """One restatement, of all families by default. Blocking. `walk` it to its end, and then `store` it."""

    def __init__(self, eod: EodState, first: date, families: Collection[str] = ()) -> None:
        self._eod, self._first, self._timeline = eod, first, eod.timeline.fork()
        self.differences: list[Difference] = []
        self.warnings: list[str] = []
        self.doubts: list[Stake] = []  # of new inputs, which the closer would hold
        self.dropped: list[tuple[date, str]] = []  # recorded closes that it would do without
        self._check = CloseCheck(eod)
        self._families = self._chosen(families)
        self._openings: list[tuple[StoredOpening, Sequence[JournalEntry]]] = []
        self._closings: list[ClosingDraft] = []
        self._withdrawals: list[tuple[StoredClosing, list[Level]]] = []
        self._revisions: dict[Key, int] = {}  # of the openings that stand
        self.revised: dict[str, date] = {}  # by family: the first day whose close or basket changes

    def walk(self) -> Iterator[date]:
        """Yields each day as it is done."""
        eod, walks = self._eod, dict[str, _RestatedFamily]()
        previous, as_used = self._closes_before(), PricesAsUsed()
        self._timeline.branches = published_branches(self._timeline, previous.values())
        for family in self._families:
            for index in family.indices:
                self._timeline.forget_closes(index.id, self._first if family.id in previous else date.min)
        days = {
            *eod.ledger.closed_days(self._first),
            *(family.start_date for family in self._families if family.id not in previous),
        }
        for family in self._families:
            if before := previous.get(family.id):
                with _failing(family, before.closing.day):
                    closed = before.rolled_again(self._timeline, family, as_used)
                    draft = draft_roll(self._timeline, closed, _CAUSE)
                walks[family.id] = _RestatedFamily(family, draft, self._last_closed(family), closed=closed)
        while days := days | {walk.day for walk in walks.values() if walk.goes_on}:
            days.remove(day := min(days))
            self._restate_day(day, walks)
            yield day
        self._roll_forward(walks.values())

    def store(self, now_ns: int, actor: str, reason: str) -> None:
        """In one transaction. Raises `WriteConflict` if a day was closed meanwhile."""
        if not self.revised:
            return
        with self._eod.write(now_ns, "restatement", actor, reason) as (writer, added):
            added += writer.add_openings(self._openings)
            revisions = self._revisions | {
                (stored.family.id, stored.day): stored.revision for stored in added
            }
            self._closings.sort(key=lambda closing: closing.opening.day)
            writer.add_closings([*self._withdrawals, *storable_closings(self._closings, revisions)])
            writer.add_events(self._notices())
            for day in sorted({closing.opening.day for closing in self._closings}):
                DayInputs(self._eod, day).record_times(writer)
            if self.doubts:
                writer.add_events([acceptance(self._first, [stake.doubt for stake in self.doubts])])
        self._eod.forget_unsaved()

    def _chosen(self, names: Collection[str]) -> list[Family]:
        """With those that hold their indices, members first."""
        eod, book, chosen = self._eod, self._eod.book, dict[str, Family]()
        for family in book.families.values():
            held = book.dependencies.member_indices.get(family.id, ())
            if names and family.id not in names and not any(book.owners[index] in chosen for index in held):
                continue
            if not (head := eod.official.get(family.id)) or self._last_closed(family) < self._first:
                continue
            if not self._starts_over(family) and (term := contradiction(head.family, family)):
                start = min(family.start_date, head.family.start_date)
                message = f"{family.id}: the book changes {term}, which needs --from {start}"
                if family.id in names:
                    raise IndexbeatError(message)
                self.warnings.append(message)
                family = head.family
            if family.start_date > self._last_closed(family):
                raise IndexbeatError(
                    f"{family.id} now starts after its last close: give it a new name instead"
                )
            chosen[family.id] = family
        if not chosen:
            raise IndexbeatError(
                f"no day on or after {self._first} is closed, so there is nothing to restate"
            )
        return list(chosen.values())

    def _starts_over(self, family: Family) -> bool:
        return self._first <= min(family.start_date, self._eod.official[family.id].family.start_date)

    def _last_closed(self, family: Family) -> date:
        return self._eod.official[family.id].rolled_from or date.min

    def _closes_before(self) -> dict[str, PublishedDay]:
        ledger, found = self._eod.ledger, dict[str, PublishedDay]()
        wanted = {family.id for family in self._families if not self._starts_over(family)}
        for day in reversed(ledger.closed_days(last=self._first - ONE_DAY) if wanted else ()):
            if not (keys := [(family, day) for family in wanted - found.keys()]):
                break
            found |= {family: one for (family, _), one in published(ledger, keys, BlobReader()).items()}
        return found

    def _restate_day(self, day: date, walks: dict[str, _RestatedFamily]) -> None:
        eod, timeline = self._eod, self._timeline
        stored = published(eod.ledger, [(family.id, day) for family in self._families], BlobReader())
        inputs, changed = lru_cache(partial(DayInputs, eod, day)), []
        for family in self._families:
            before, walk = stored.get((family.id, day)), walks.get(family.id)
            if not ((walk.day == day and walk.goes_on) if walk else day == family.start_date):
                if before:
                    self._withdraw(before)
                continue
            with _failing(family, day):
                opening = walk.draft.roll.opening if walk else None
                closed = close_day(timeline, family, opening, stopped=eod.stopped(family, day))
                if closed.start:
                    started = OpeningDraft(family, closed.start, _CAUSE)
                    walks[family.id] = _RestatedFamily(family, started, self._last_closed(family))
                walk = walks[family.id]
                if is_new := self._opens_anew(walk, before.opening if before else None):
                    changed.append(walk.draft)
                self._take(walk, closed, inputs(), before, is_new)
        self._openings += storable_openings(timeline, changed)

    def _opens_anew(self, walk: _RestatedFamily, stored: StoredOpening | None) -> bool:
        draft, last = walk.draft, walk.last
        is_new = not stored or (stored.opening, stored.rolled_from, list(stored.actions)) != (
            draft.roll.opening,
            draft.rolled_from,
            list(draft.actions),
        )
        if is_new:
            self.revised.setdefault(walk.family.id, walk.day)
            self.warnings += [f"{walk.family.id}: {warning}" for warning in draft.roll.warnings]
            self._closings += [last] if last else []  # the new basket came of its new inputs
            if walk.closed:
                self._note(walk.closed, self._check.of_night(self._timeline, walk.closed))
        elif stored:
            self._revisions[walk.family.id, walk.day] = stored.revision
        return is_new

    def _take(
        self,
        walk: _RestatedFamily,
        closed: ClosedDay,
        inputs: DayInputs,
        before: PublishedDay | None,
        opens_anew: bool,
    ) -> None:
        """Keep what differs from the published day."""
        family, opening, closing = walk.family, closed.opening, draft_close(self._eod.book, closed, inputs)
        self._timeline.note_closes(opening.day, closed.levels)
        walk.draft, walk.last, walk.closed = draft_roll(self._timeline, closed, _CAUSE), None, closed
        old = before.levels if before else {}
        levels = [level for level in closing.levels if level.level != old.get(level.index)]
        closing = replace(closing, levels=levels)
        self.differences += [
            Difference(family.id, level.index, level.day, old.get(level.index), level.level)
            for level in levels
        ]
        if (
            levels
            or opens_anew
            or (before and before.lacks_inputs)
            or (before and changed_status(before.closing.inputs, closed.marks, opening.members()))
        ):
            self._note_doubts(closed, before)
            if before:
                self.dropped += [
                    (opening.day, name) for name in dropped_closes(self._timeline, closing, before)
                ]
            self.revised.setdefault(family.id, opening.day)
            self._closings.append(closing)
        elif before:
            used = before.closing.inputs.only({*opening.members(), *closing.incoming})
            if moved_members(used, closing.marks) or used.quotes != closing.marks.quotes:
                walk.last = closing
                self._note_doubts(closed, before)

    def _note_doubts(self, closed: ClosedDay, before: PublishedDay | None) -> None:
        self._note(closed, new_doubts(self._check, self._timeline, closed, before))

    def _note(self, closed: ClosedDay, found: Assessment) -> None:
        if found.holds:
            self.doubts += [stake for stake in found.alerted if stake not in self.doubts]
        elif stakes := [*found.alerted, *found.warned]:
            self.warnings.append(f"{closed.family.id}, on {closed.opening.day}: {listed(stakes)}")

    def _withdraw(self, before: PublishedDay) -> None:
        """The day is no longer one of the family's."""
        family, day = before.closing.family, before.closing.day
        time_ns = self._eod.book.grid(self._eod.book.families[family.id], day).close_ns
        levels = [
            Level(index.id, day, time_ns, None, index.currency, Status.CLOSED)
            for index in family.indices
            if index.id in before.levels
        ]
        self._withdrawals.append((replace(before.closing, opening_revision=WITHDRAWN), levels))
        self.differences += [
            Difference(family.id, one, day, level, None) for one, level in before.levels.items()
        ]
        self.revised.setdefault(family.id, day)

    def _roll_forward(self, walks: Collection[_RestatedFamily]) -> None:
        """A family's latest opening is the one in force, so it is stored again after any earlier one."""
        drafts = []
        for walk in walks:
            head = self._eod.official[walk.family.id]
            if self._opens_anew(walk, head) or contradiction(head.family, walk.family):
                self.revised.setdefault(walk.family.id, walk.day)
            if walk.family.id in self.revised:
                drafts.append(walk.draft)
        self._openings += storable_openings(self._timeline, drafts)

    def _notices(self) -> Iterator[Event]:
        by_family = defaultdict(list)
        for difference in self.differences:
            by_family[difference.family].append(difference)
        for name, first in self.revised.items():
            found, family = by_family[name], self._eod.book.families[name]
            detail = {
                "indices": sorted({one.index for one in found} or {index.id for index in family.indices}),
                "from": min((one.day for one in found), default=first),
                "to": max((one.day for one in found), default=first),
                "withdrawn": sorted({one.day for one in found if one.after is None}),
            }
            yield Event("restated", name, detail, notice=True)


@contextmanager
def _failing(family: Family, day: date) -> Iterator[None]:
    try:
        yield
    except CalculationError as error:
        raise IndexbeatError(f"{family.id}, on {day}: {error}; nothing was restated") from None
