"""Baskets for a day that must open while an earlier one is still not closed.

They are rolled through the unclosed days on the best prices at hand, as `history` would, and give way to
the official opening as soon as there is one. Until then they follow each edit of the book.
"""

from collections import defaultdict
from dataclasses import replace
from datetime import date

from service.book.history import closed_days
from service.book.problems import Problems
from service.book.reweighting import rebalance_days
from service.closing.drafts import OpeningDraft, storable_openings
from service.closing.inputs import SETTLE_NS
from service.closing.standing import Standing
from service.core.alert import Alert
from service.core.day import Roll
from service.core.errors import CalculationError
from service.core.family import Family
from service.core.names import NameSet
from service.core.times import NEVER, ONE_DAY, SECOND, utc_day
from service.store.ledger.records import OpeningCause

_LEAD_NS = 60 * SECOND


class Provisioner:
    """It makes one just before the open, and checks it once more just after: whole UTC days have no night."""

    def __init__(self, standing: Standing) -> None:
        self._standing = standing
        self._made: dict[str, object] = {}
        self._faults: dict[date, list[str]] = {}
        self._going_ex: tuple[object, NameSet] = (None, NameSet())
        self.next_look_ns = NEVER

    def provide(self, now_ns: int) -> None:
        standing, self.next_look_ns = self._standing, NEVER
        wanted: dict[date, dict[str, object]] = defaultdict(dict)
        timetables: dict[object, tuple[date, bool]] = {}
        for family in standing.book.families.values():
            if (head := standing.official.get(family.id)) and standing.day_to_close(family):
                if (timetable := (family.calendar, family.hours)) not in timetables:
                    timetables[timetable] = self._current_day(family, now_ns)
                day, has_opened = timetables[timetable]
                made_of = (head.day, head.revision, standing.edition, day, has_opened)
                if head.day < day and self._made.get(family.id) != made_of:
                    wanted[day][family.id] = made_of
        for day, families in wanted.items():
            self._open(day, set(families), now_ns)
            self._made.update(families)

    def alerts(self) -> list[Alert]:
        """They end when every family has an official basket for that day."""
        standing = self._standing
        days = (standing.day_to_close(family) for family in standing.book.families.values())
        earliest = min(filter(None, days), default=date.max) if self._faults else date.max
        self._faults = {day: errors for day, errors in sorted(self._faults.items())[-1:] if day > earliest}
        return [
            Alert("family_failed", "provisional baskets", error)
            for errors in self._faults.values()
            for error in errors
        ]

    def _current_day(self, family: Family, now_ns: int) -> tuple[date, bool]:
        """The day under way or about to open, and whether it has. `date.min` out of hours."""
        book = self._standing.book
        calendar, current = book.calendars[family.calendar], (date.min, False)
        day = calendar.on_or_after(utc_day(now_ns) - ONE_DAY)
        while (grid := book.grid(family, day)).open_ns - _LEAD_NS <= now_ns:
            if now_ns <= grid.close_ns:
                current = (day, grid.open_ns + SETTLE_NS <= now_ns)
                if not current[1]:
                    self.next_look_ns = min(self.next_look_ns, grid.open_ns + SETTLE_NS)
            day = calendar.after(day)
        self.next_look_ns = min(self.next_look_ns, grid.open_ns - _LEAD_NS)
        return current

    def _open(self, day: date, families: set[str], now_ns: int) -> None:
        standing, problems = self._standing, Problems()
        timeline, groups = standing.timeline.fork(), standing.book.dependencies.group
        related = {groups[name] for name in families if name in groups}
        walked = {
            *families,
            *(name for name, group in groups.items() if group in related and name in standing.official),
        }
        quiet = {name for name in walked if name not in groups and self._is_quiet(name, day)}
        openings = {name: standing.official[name].opening for name in walked - quiet}
        drafts = [
            OpeningDraft(
                standing.definition(standing.book.families[name]),
                Roll(replace(standing.official[name].opening, day=day)),
                OpeningCause.PROVISIONAL,
            )
            for name in sorted(quiet)
        ]
        drafts += [
            OpeningDraft(closed.family, Roll(closed.opening), OpeningCause.PROVISIONAL)
            for closed in closed_days(timeline, problems, day, past_last_close=True, openings=openings)
            if closed.opening.day == day and closed.family.id in families
        ]
        self._faults[day] = problems.errors
        changed, same = [], {}
        for stored, journal in storable_openings(timeline, drafts):
            before = standing.provisional.get(stored.family.id)
            if before and (pair := (id(before.carried), id(stored.carried))) not in same:
                same[pair] = before.carried == stored.carried
            if not before or before.opening != stored.opening or not same[pair]:
                changed.append((stored, journal))
        if changed:
            with standing.write(now_ns, "provisional") as (writer, added):
                added += writer.add_openings(changed)

    def _is_quiet(self, name: str, day: date) -> bool:
        """Whether its baskets reach that day unchanged, so that the days between need no walk."""
        book, opening = self._standing.book, self._standing.official[name].opening
        family = book.families[name]
        if family.roll or opening.hedges or len(family.indices_on(day)) < len(family.indices):
            return False
        if (key := (self._standing.edition, opening.day, day)) != self._going_ex[0]:
            actions = book.actions_between(opening.day, day)
            self._going_ex = (key, NameSet(action.instrument for action in actions))
        try:
            rebalances = rebalance_days(book, family, opening.day, day - ONE_DAY)
        except CalculationError:
            return False
        return not rebalances and not self._going_ex[1].among(opening.members())
