"""The closing job: fix each day that is due, and roll its baskets."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

from indexbeat.eod.checks.close_check import CloseCheck, held_text
from indexbeat.eod.checks.stakes import Stake, ranked
from indexbeat.eod.close_day import close_day
from indexbeat.eod.closing.batch import MOST_DAYS, ClosingBatch, DayDraft
from indexbeat.eod.closing.inputs import SETTLE_NS, DayInputs
from indexbeat.eod.closing.recovery import ClosedBefore
from indexbeat.eod.drafts import ClosingDraft, OpeningDraft, draft_close, draft_roll
from indexbeat.eod.resets import composition_due
from indexbeat.eod.revising.edits import family_edits
from indexbeat.eod.revising.reopening import Reopener, held_nights
from indexbeat.eod.state import EodState
from indexbeat.errors import CalculationError
from indexbeat.methodology.kinds import family_kind
from indexbeat.model.actions import ActionType
from indexbeat.model.alert import Alert
from indexbeat.model.family import Family
from indexbeat.model.levels import Level
from indexbeat.model.times import NEVER, SECOND, time_text
from indexbeat.store.errors import StoredDataError
from indexbeat.store.ledger.records import OpeningCause
from indexbeat.text.wording import command, some


@dataclass(frozen=True, slots=True)
class Wait:
    """Why a day is not closed. It is looked at again at `until_ns`, or when `EodState.version` moves."""

    day: date
    reason: str
    until_ns: int = NEVER
    alert: str | None = None  # its kind, if a person is needed
    version: int = 0
    stakes: Sequence[Stake] = ()  # the doubts that hold it


class ClosingJob:
    """Fixes official closes. Blocking.

    It closes no day after `through`; with `carry`, it closes days that have no prices.
    """

    def __init__(self, eod: EodState, through: date = date.max, carry: bool = False) -> None:
        self._eod, self._through, self._carry = eod, through, carry
        self._reopener, self.check = Reopener(eod), CloseCheck(eod)
        self._closing_times: dict[str, tuple[int, date, int]] = {}
        self.waits: dict[str, Wait] = {}

    def close_next_day(self, now_ns: int) -> list[Level] | None:
        """Close the earliest day that any family is ready for. None if there is none."""
        return self.close_next_days(now_ns, 1)

    def close_next_days(self, now_ns: int, most_days: int = MOST_DAYS) -> list[Level] | None:
        """The same, for as many days in turn as one transaction takes."""
        eod, batch = self._eod, ClosingBatch(self._eod, most_days)
        self._reopener.reopen(now_ns)
        with eod.looking_ahead():
            try:
                while not batch.is_full and (draft := self._next_day(now_ns)):
                    if eod.book.dependencies.member_indices:  # those that wait for a member may go on
                        eod.version += 1
                    for stored in batch.add(draft):
                        eod.official[stored.family.id] = stored
                        self.waits.pop(stored.family.id, None)
            except StoredDataError:  # the days before it are good, and the next call meets it again
                if not batch:
                    raise
                eod.forget_unsaved()
        if not batch:
            return None
        closes = batch.store(now_ns)
        self._reopener.rolled_at.update(batch.rolled_at)
        return closes

    def held_on(self, day: date) -> dict[str, Sequence[Stake]]:
        """By family, the doubts that hold its close of that day, or will when due. Nothing is stored."""
        eod = self._eod
        held = held_nights(eod, day)
        draft = DayDraft(DayInputs(eod, day), ClosedBefore(eod, day))
        for family in map(eod.definition, eod.book.families.values()):
            if eod.day_to_close(family) == day:
                with suppress(CalculationError):
                    wait = self._wait(family, draft.inputs, NEVER, draft.closings) or self._add(family, draft)
                    if wait and wait.stakes:
                        held[family.id] = wait.stakes
        eod.forget_unsaved()
        return held

    def next_look_ns(self) -> int:
        eod = self._eod
        days = ((family, eod.day_to_close(family)) for family in eod.book.families.values())
        return min((self._next_look_ns(family, day) for family, day in days if day), default=NEVER)

    def alerts(self) -> list[Alert]:
        eod, families = self._eod, self._eod.book.families
        alerts = [alert for name, alert in self._reopener.alerts.items() if name in families]
        for name, wait in self.waits.items():
            if wait.alert and name in families and eod.day_to_close(families[name]) == wait.day:
                alerts.append(Alert(wait.alert, name, f"{wait.day} is not closed: {wait.reason}"))
        return [*alerts, *family_edits(eod)]

    def _next_look_ns(self, family: Family, day: date) -> int:
        wait, book, edition = self.waits.get(family.id), self._eod.book, self._eod.edition
        if wait and (wait.day, wait.version) == (day, self._eod.version):
            return wait.until_ns
        if self._closing_times.get(family.id, (None, None))[:2] != (edition, day):
            self._closing_times[family.id] = (edition, day, book.grid(family, day).close_ns + SETTLE_NS)
        return self._closing_times[family.id][2]

    def _next_day(self, now_ns: int) -> DayDraft | None:
        eod, by_day = self._eod, defaultdict(list)
        for family in eod.book.families.values():
            day = eod.day_to_close(family)
            if day and day <= self._through and self._next_look_ns(family, day) <= now_ns:
                by_day[day].append(eod.definition(family))
        drafts = (self._close(day, by_day[day], now_ns) for day in sorted(by_day))
        return next((draft for draft in drafts if draft.closings), None)

    def _close(self, day: date, families: Sequence[Family], now_ns: int) -> DayDraft:
        eod = self._eod
        draft = DayDraft(DayInputs(eod, day), ClosedBefore(eod, day))
        new_indices = [index.id for one in families if one.id not in eod.official for index in one.indices]
        taken = eod.ledger.families_of(new_indices) if eod.official else {}
        for family in families:
            try:
                wait = (
                    self._taken(family, taken)
                    or self._wait(family, draft.inputs, now_ns, draft.closings)
                    or self._add(family, draft)
                )
            except CalculationError as error:
                wait = Wait(day, str(error), alert="family_failed", version=eod.version)
            if wait:
                self.waits[family.id] = wait
        return draft

    def _add(self, family: Family, draft: DayDraft) -> Wait | None:
        """Close a family's day into the draft, unless a doubt holds it."""
        eod, timeline, day = self._eod, self._eod.timeline, draft.inputs.day
        head = eod.official.get(family.id)
        closed = close_day(timeline, family, head.opening if head else None, stopped=eod.stopped(family, day))
        closing, roll = (
            draft_close(eod.book, closed, draft.inputs),
            draft_roll(timeline, closed, OpeningCause.ROLL),
        )
        replaced = list(draft.before.stakes(closing))
        stakes = ranked([*self.check.stakes(timeline, closed), *replaced])
        # However little it differs, a published close gives way to one from fewer inputs only on an order.
        if (assessment := self.check.assess(closed, stakes)).holds or (
            replaced and eod.book.settings.closing.on_doubt == "hold"
        ):
            reason = held_text(eod.book.path, family.id, day, stakes)
            return Wait(day, reason, alert="close_held", version=eod.version, stakes=stakes)
        draft.starts += [OpeningDraft(family, closed.start, OpeningCause.START)] if closed.start else []
        draft.closings[family.id] = replace(closing, levels=draft.before.to_publish(closing.levels))
        draft.rolls.append(roll)
        draft.alerted += assessment.alerted
        draft.warned += assessment.warned
        timeline.note_closes(day, closed.levels)
        return None

    def _taken(self, family: Family, owners: Mapping[str, str]) -> Wait | None:
        """A new family must not publish again what another has."""
        for index in family.indices:
            if (owner := owners.get(index.id) or family.id) != family.id:
                reason = (
                    f"{index.id} has closes under the family {owner}: put it back there, or give it a new id"
                )
                return Wait(family.start_date, reason, alert="family_failed", version=self._eod.version)
        return None

    def _wait(
        self, family: Family, inputs: DayInputs, now_ns: int, closed: dict[str, ClosingDraft]
    ) -> Wait | None:
        eod, day, version = self._eod, inputs.day, self._eod.version
        if fault := self._reopener.alerts.get(family.id):
            return Wait(day, fault.message, version=version)
        members, incoming = self._members(family, day)
        held = eod.book.dependencies.member_indices.get(family.id)
        for index in held.intersection([*members, *incoming]) if held else ():
            owner = eod.book.families[eod.book.owners[index]]
            if owner.id not in closed and (eod.day_to_close(owner) or date.max) <= day:
                return Wait(day, f"its member {index} is not closed", version=version)
        needs = inputs.needs(family, members, incoming)
        deadline_ns = needs.due_ns + int(eod.book.settings.closing.wait * SECOND)
        if now_ns < needs.due_ns:
            return Wait(
                day,
                f"its last input is due at {time_text(needs.due_ns - SETTLE_NS)}",
                needs.due_ns,
                None,
                version,
            )
        if now_ns < deadline_ns and (awaited := inputs.awaited(family, members, incoming)):
            reason = f"waiting until {time_text(deadline_ns)} for {some(awaited)}"
            return Wait(day, reason, deadline_ns, None, version)
        if now_ns < needs.final_ns:
            reason = f"waiting until {time_text(needs.final_ns)} in case a feed corrects a close"
            return Wait(day, reason, needs.final_ns, None, version)
        if (
            needs.unpriced
            and family.id in eod.official
            and not self._carry
            and not self._is_disrupted(family, needs.due_ns)
        ):
            carry = command("close", eod.book.path, "--date", day, "--carry")
            reason = f"no member has a price, though a market was open: add closes, or run {carry}"
            return Wait(day, reason, alert="no_prices", version=version)
        return None

    def _is_disrupted(self, family: Family, time_ns: int) -> bool:
        """A declared disruption explains a day without prices."""
        since = self._eod.suspensions.since
        return all(since(index.id, time_ns) for index in family.indices if not index.underlying)

    def _members(self, family: Family, day: date) -> tuple[Sequence[str], Sequence[str]]:
        """Those held on the day, and those that the roll will need prices for."""
        eod = self._eod
        head = eod.official.get(family.id)
        held = head.opening.members() if head else ()
        if (kind := family_kind(family)).chooses_members:
            return held, kind.members_after(family.on(day), eod.book.calendars[family.calendar], day)
        market = eod.timeline.market_of(family)
        composition = composition_due(market, family, day, held)
        incoming = composition.members if composition else ()
        night = eod.timeline.adjustments(market.closing(day), eod.timeline.day_after(family, day), family)
        # The close of a new id that trades already sets the flow.
        successors = [
            new
            for one in (night.of(held, incoming) if night else ())
            if one.action.type is ActionType.ID_CHANGE
            and (new := one.action.other or "") in market.opening(day).prices
        ]
        return held, (*incoming, *successors) if successors else incoming
