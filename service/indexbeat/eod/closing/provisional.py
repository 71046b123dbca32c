"""Baskets for a day that must open while an earlier one is still not closed.

They are rolled through the unclosed days on the best prices at hand, without the doubtful ones, and give
way to the official opening as soon as there is one. Until then they follow each edit of the book.
"""

from collections import defaultdict
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from datetime import date

from indexbeat.book.problems import Problems
from indexbeat.book.schedule.dates import rebalance_days
from indexbeat.eod.checks.close_check import CloseCheck
from indexbeat.eod.closing.inputs import SETTLE_NS
from indexbeat.eod.drafts import OpeningDraft, storable_openings
from indexbeat.eod.history import closed_days, openings_on
from indexbeat.eod.market import Market
from indexbeat.eod.state import EodState
from indexbeat.eod.timeline import Timeline
from indexbeat.errors import CalculationError
from indexbeat.methodology.day import Roll, stays_as_it_is
from indexbeat.model.alert import Alert
from indexbeat.model.family import Family
from indexbeat.model.opening import Opening
from indexbeat.model.times import MINUTE, NEVER, ONE_DAY, SECOND, utc_day
from indexbeat.numeric.symbols import SymbolSet
from indexbeat.store.ledger.records import OpeningCause

_LEAD_NS = 60 * SECOND
_FAMILIES_A_SECOND = 100  # of further lead: a slow machine rebalances twice as many


class ProvisionalBaskets:
    """Makes each just before its open, and checks it once more just after: whole UTC days have no night."""

    def __init__(self, eod: EodState, check: CloseCheck | None = None) -> None:
        self._eod, self._check = eod, check or CloseCheck(eod)
        self._made: dict[str, tuple[object, int]] = {}  # what each was made of, and at which version
        self._faults: dict[date, list[str]] = {}
        self._going_ex: tuple[object, SymbolSet] = (None, SymbolSet())
        self.next_look_ns = NEVER

    def provide(self, now_ns: int) -> None:
        eod, self.next_look_ns = self._eod, NEVER
        wanted: dict[date, dict[str, object]] = defaultdict(dict)
        timetables: dict[object, tuple[date, bool]] = {}
        for family in eod.book.families.values():
            if (head := eod.official.get(family.id)) and eod.day_to_close(family):
                if (timetable := family.timetable) not in timetables:
                    timetables[timetable] = self._current_day(family, now_ns)
                day, has_opened = timetables[timetable]
                made_of = (head.day, head.revision, eod.edition, day, has_opened)
                made, version = self._made.get(family.id, (None, 0))
                # Until the open, new prices wait for the look after it, so that they delay no close.
                if head.day < day and (
                    made != made_of or (has_opened and eod.has_moved_before(day, version))
                ):
                    wanted[day][family.id] = made_of
        for day, families in wanted.items():
            self._open(day, set(families), now_ns)
            self._made.update({name: (made_of, eod.version) for name, made_of in families.items()})

    def alerts(self) -> list[Alert]:
        """They end when every family has an official basket for that day."""
        eod = self._eod
        days = (eod.day_to_close(family) for family in eod.book.families.values())
        earliest = min(filter(None, days), default=date.max) if self._faults else date.max
        self._faults = {day: errors for day, errors in sorted(self._faults.items())[-1:] if day > earliest}
        return [
            Alert("family_failed", "provisional baskets", error)
            for errors in self._faults.values()
            for error in errors
        ]

    def _current_day(self, family: Family, now_ns: int) -> tuple[date, bool]:
        """The day under way or about to open, and whether it has. `date.min` out of hours."""
        book = self._eod.book
        calendar, current = book.calendars[family.calendar], (date.min, False)
        day = calendar.on_or_after(utc_day(now_ns) - ONE_DAY)
        lead_ns = _LEAD_NS + len(book.families) // _FAMILIES_A_SECOND * SECOND
        # Those that open within one minute are made together: each lot has its own carried prices.
        while (due_ns := (grid := book.grid(family, day)).open_ns // MINUTE * MINUTE - lead_ns) <= now_ns:
            if now_ns <= grid.close_ns:
                current = (day, grid.open_ns + SETTLE_NS <= now_ns)
                if not current[1]:
                    self.next_look_ns = min(self.next_look_ns, grid.open_ns + SETTLE_NS)
            day = calendar.after(day)
        self.next_look_ns = min(self.next_look_ns, due_ns)
        return current

    def _open(self, day: date, families: set[str], now_ns: int) -> None:
        eod, problems = self._eod, Problems()
        groups = eod.book.dependencies.group
        related = {groups[name] for name in families if name in groups}
        walked = {
            *families,
            *(name for name, group in groups.items() if group in related and name in eod.official),
        }
        timeline = self._timeline(walked, day)
        quiet = {name for name in walked if name not in groups and self._is_quiet(name, day)}
        openings = {name: eod.official[name].opening for name in walked - quiet}
        self._drop_doubted_divisors(timeline, openings, day)
        drafts = [
            OpeningDraft(
                eod.definition(eod.book.families[name]),
                Roll(replace(eod.official[name].opening, day=day)),
                OpeningCause.PROVISIONAL,
            )
            for name in sorted(quiet)
        ]
        drafts += [
            OpeningDraft(family, Roll(opening), OpeningCause.PROVISIONAL)
            for family, opening in openings_on(day, timeline, problems, openings, eod.definition)
            if family.id in families
        ]
        self._faults[day] = problems.errors
        changed, same = [], {}
        for stored, journal in storable_openings(timeline, drafts):
            before = eod.provisional.get(stored.family.id)
            if before and (pair := (id(before.carried), id(stored.carried))) not in same:
                same[pair] = before.carried == stored.carried
            if (
                not before
                or (before.opening, before.family) != (stored.opening, stored.family)
                or not same[pair]
            ):
                changed.append((stored, journal))
        if changed:
            with eod.write(now_ns, "provisional") as (writer, added):
                added += writer.add_openings(changed)

    def _timeline(self, families: set[str], day: date) -> Timeline:
        eod, timeline = self._eod, self._eod.timeline.fork()
        markets: dict[tuple[Market, date], Market] = {}
        for name in families:
            head = eod.official[name]
            if (key := (eod.timeline.market_of(head.family), head.day)) not in markets:
                markets[key] = self._check.without_doubts(*key, day)
            timeline.branches[name] = markets[key]
        return timeline

    def _drop_doubted_divisors(self, timeline: Timeline, openings: Mapping[str, Opening], day: date) -> None:
        """The counts then take a computed divisor, which moves no level."""
        eod = self._eod
        if not any(
            one.divisor and opening.day <= one.day < day
            for name, opening in openings.items()
            for one in eod.book.compositions.get(name, {}).values()
        ):
            return
        walk = closed_days(
            timeline,
            Problems(),
            day - ONE_DAY,
            past_last_close=True,
            openings=openings,
            definition=eod.definition,
        )
        for closed in [one for one in walk if self._check.of_night(timeline, one).holds]:
            name, doubted = closed.family.id, closed.opening.day
            market = timeline.branches[name] = copy(timeline.branches[name])
            given = market.book.compositions[name]
            mended = {**given, doubted: replace(given[doubted], divisor=None)}
            market.book = replace(market.book, compositions={**market.book.compositions, name: mended})

    def _is_quiet(self, name: str, day: date) -> bool:
        """Whether its baskets reach that day unchanged, so that the days between need no walk."""
        book, opening = self._eod.book, self._eod.official[name].opening
        family = book.families[name]
        if name in book.family_actions or not stays_as_it_is(family, opening, day):
            return False
        if (key := (self._eod.edition, opening.day, day)) != self._going_ex[0]:
            actions = book.actions_between(opening.day, day)
            self._going_ex = (key, SymbolSet(action.instrument for action in actions))
        try:
            rebalances = rebalance_days(book, family, opening.day, day - ONE_DAY)
        except CalculationError:
            return False
        return not rebalances and not self._going_ex[1].holds_any(opening.members())
