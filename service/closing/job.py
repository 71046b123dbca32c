"""The closing job: fix each day that is due, and roll its baskets, in one transaction."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from service.book.reweighting import composition_due
from service.closing.drafts import (
    ClosingDraft,
    OpeningDraft,
    draft_close,
    draft_roll,
    storable_closings,
    storable_openings,
)
from service.closing.inputs import NOT_WM, SETTLE_NS, DayInputs
from service.closing.reopening import Reopener
from service.closing.standing import Standing, contradiction
from service.core.alert import Alert
from service.core.errors import CalculationError
from service.core.family import Family
from service.core.futures import weights_after
from service.core.levels import Level
from service.core.times import NEVER, SECOND, time_text
from service.core.wording import some
from service.store.ledger.records import Event, OpeningCause

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Wait:
    """Why a day is not closed. It is looked at again at `until_ns`, or when the standing's version moves."""

    day: date
    reason: str
    until_ns: int = NEVER
    alert: str | None = None  # its kind, if a person is needed
    version: int = 0


class ClosingJob:
    """Blocking. It closes no day after `through`; with `carry`, it closes days that have no prices."""

    def __init__(self, standing: Standing, through: date = date.max, carry: bool = False) -> None:
        self._standing, self._through, self._carry = standing, through, carry
        self._reopener = Reopener(standing)
        self._closing_times: dict[str, tuple[int, date, int]] = {}
        self.waits: dict[str, Wait] = {}

    def close_next_day(self, now_ns: int) -> list[Level] | None:
        """Close the earliest day that any family is ready for. None if there is none."""
        standing = self._standing
        self._reopener.reopen(now_ns)
        by_day = defaultdict(list)
        for family in standing.book.families.values():
            day = standing.day_to_close(family)
            if day and day <= self._through and self._next_look_ns(family, day) <= now_ns:
                by_day[day].append(standing.definition(family))
        for day in sorted(by_day):
            if (closes := self._close(day, by_day[day], now_ns)) is not None:
                return closes
        return None

    def next_look_ns(self) -> int:
        standing = self._standing
        days = ((family, standing.day_to_close(family)) for family in standing.book.families.values())
        return min((self._next_look_ns(family, day) for family, day in days if day), default=NEVER)

    def alerts(self) -> list[Alert]:
        standing, families = self._standing, self._standing.book.families
        alerts = [alert for name, alert in self._reopener.alerts.items() if name in families]
        for name, wait in self.waits.items():
            if wait.alert and name in families and standing.day_to_close(families[name]) == wait.day:
                alerts.append(Alert(wait.alert, name, f"{wait.day} is not closed: {wait.reason}"))
        for name in standing.official.keys() & families.keys():
            head, family = standing.official[name], families[name]
            added = [index.id for index in family.indices_on(head.day) if not head.opening.has(index)]
            if term := contradiction(head.family, family) or (added and f"its indices, adding {some(added)}"):
                start = min(family.start_date, head.family.start_date)
                advice = f"run `indexbeat restate --from {start} --family {name}`"
                alerts.append(Alert("book_differs", name, f"the book changes {term}: {advice}"))
        return alerts

    def _next_look_ns(self, family: Family, day: date) -> int:
        wait, book, edition = self.waits.get(family.id), self._standing.book, self._standing.edition
        if wait and (wait.day, wait.version) == (day, self._standing.version):
            return wait.until_ns
        if self._closing_times.get(family.id, (None, None))[:2] != (edition, day):
            self._closing_times[family.id] = (edition, day, book.grid(family, day).close_ns + SETTLE_NS)
        return self._closing_times[family.id][2]

    def _close(self, day: date, families: Sequence[Family], now_ns: int) -> list[Level] | None:
        standing, inputs = self._standing, DayInputs(self._standing, day)
        timeline = standing.timeline
        starts: list[OpeningDraft] = []
        closings: dict[str, ClosingDraft] = {}
        rolls: list[OpeningDraft] = []
        for family in families:
            try:
                if wait := self._wait(family, inputs, now_ns, closings):
                    self.waits[family.id] = wait
                    continue
                head = standing.official.get(family.id)
                started = None if head else OpeningDraft(family, timeline.start(family), OpeningCause.START)
                opening = started.roll.opening if started else standing.official[family.id].opening
                closing = draft_close(standing, timeline, family, opening, inputs)
                rolls.append(draft_roll(timeline, family, opening, closing.marks, OpeningCause.ROLL))
            except CalculationError as error:
                self.waits[family.id] = Wait(day, str(error), alert="family_failed", version=standing.version)
                continue
            starts += [started] if started else []
            closings[family.id] = replace(closing, incoming=rolls[-1].roll.opening.members())
            for level in closing.levels:
                timeline.note_close(level.index, day, level.level or "")
        return self._store(day, starts, list(closings.values()), rolls, now_ns) if closings else None

    def _wait(
        self, family: Family, inputs: DayInputs, now_ns: int, closed: dict[str, ClosingDraft]
    ) -> Wait | None:
        standing, day, version = self._standing, inputs.day, self._standing.version
        if fault := self._reopener.alerts.get(family.id):
            return Wait(day, fault.message, version=version)
        members, incoming = self._members(family, day)
        held = standing.book.dependencies.held_indices.get(family.id)
        for index in held.intersection([*members, *incoming]) if held else ():
            owner = standing.book.families[standing.book.owners[index]]
            if owner.id not in closed and (standing.day_to_close(owner) or date.max) <= day:
                return Wait(day, f"its member {index} is not closed", version=version)
        needs = inputs.needs(family, members, incoming)
        deadline_ns = needs.due_ns + int(standing.book.settings.closing.wait * SECOND)
        if now_ns < needs.due_ns:
            return Wait(
                day,
                f"its last input is due at {time_text(needs.due_ns - SETTLE_NS)}",
                needs.due_ns,
                None,
                version,
            )
        if needs.missing and now_ns < deadline_ns:
            reason = f"waiting until {time_text(deadline_ns)} for {some(needs.missing)}"
            return Wait(day, reason, deadline_ns, None, version)
        if (
            needs.unpriced
            and family.id in standing.official
            and not self._carry
            and not self._is_disrupted(family, needs.due_ns)
        ):
            reason = "no member has a price, though a market was open: add closes, or use `close --carry`"
            return Wait(day, reason, alert="no_prices", version=version)
        return None

    def _is_disrupted(self, family: Family, time_ns: int) -> bool:
        """A declared disruption explains a day without prices."""
        since = self._standing.suspensions.since
        return all(since(index.id, time_ns) for index in family.indices if not index.hedges)

    def _members(self, family: Family, day: date) -> tuple[Sequence[str], Sequence[str]]:
        """Those held on the day, and those that the roll will need prices for."""
        standing = self._standing
        head = standing.official.get(family.id)
        held = head.opening.members() if head else ()
        if family.roll:
            return held, list(weights_after(family.roll, standing.book.calendars[family.calendar], day))
        composition = composition_due(standing.market, family, day, held)
        return held, composition.members if composition else ()

    def _store(
        self,
        day: date,
        starts: list[OpeningDraft],
        closings: list[ClosingDraft],
        rolls: list[OpeningDraft],
        now_ns: int,
    ) -> list[Level]:
        standing, timeline, version = self._standing, self._standing.timeline, self._standing.version
        first, following = storable_openings(timeline, starts), storable_openings(timeline, rolls)
        with standing.write(now_ns, "close") as (writer, added):
            added += writer.add_openings(first)
            in_force = {**standing.official, **{stored.family.id: stored for stored in added}}
            opening_revisions = {(name, stored.day): stored.revision for name, stored in in_force.items()}
            closes = writer.add_closings(storable_closings(closings, opening_revisions))
            added += writer.add_openings(following)
            writer.add_events(_fallback_events(day, closings))
        if standing.book.dependencies.held_indices:  # those that wait for a member may go on
            standing.version, version = standing.version + 1, version + 1
        for draft in (*starts, *rolls):
            self._reopener.rolled_at[draft.family.id] = version
            self.waits.pop(draft.family.id, None)
            for warning in draft.roll.warnings:
                _log.warning("%s: %s", draft.family.id, warning)
        return closes


def _fallback_events(day: date, closings: Sequence[ClosingDraft]) -> list[Event]:
    """One for the run. The spot that a setting asked for is recorded with the close, and alerts nobody."""
    used = {name: how for closing in closings for name, how in closing.fallbacks.items() if how != NOT_WM}
    families = [closing.family.id for closing in closings if not used.keys().isdisjoint(closing.fallbacks)]
    summary = f"{some(families)} closed with {some([f'{name}: {how}' for name, how in sorted(used.items())])}"
    return [Event("fallback", day.isoformat(), {"count": len(used), "summary": summary})] if used else []
