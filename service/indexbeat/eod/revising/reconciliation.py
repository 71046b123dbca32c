"""Finds where the book has come to disagree with a closed day.

The ledger keeps the book's fingerprints as last seen. Only what an edit touches is worked out again, and
only until one difference is found.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import product
from pathlib import Path

from indexbeat.book.calendars.sessions import spliced_parts
from indexbeat.book.schedule.dates import rebalance_days, schedules_between
from indexbeat.eod.close_day import ClosedDay, PricesAsUsed, close_day
from indexbeat.eod.published import PublishedDay, moved_members, published
from indexbeat.eod.revising.fingerprints import Aspect, Fingerprints, changes, fingerprints
from indexbeat.eod.revising.frozen import changed_status
from indexbeat.eod.state import EodState, contradiction
from indexbeat.errors import CalculationError
from indexbeat.methodology.kinds import named_rates
from indexbeat.model.alert import Alert
from indexbeat.model.family import Family
from indexbeat.model.opening import Opening
from indexbeat.model.times import ONE_DAY
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.ledger.database import in_chunks
from indexbeat.store.ledger.records import RECOVERED, Event
from indexbeat.text.wording import command, some

_CHECKED = "book_checked"
_MOST_DISCREPANCIES = 20
_CAUSES = {
    Aspect.PRICES: "the book's closes or fixings of {}",
    Aspect.OBSERVED: "the prices delivered for {}",
    Aspect.ACTIONS: "the actions of {}",
    Aspect.TAX: "the tax rates of {}",
    Aspect.COMPOSITION: "the composition of {}",
    Aspect.SESSION: "the session of {}",
    Aspect.FLOATS: "the floats of {}",
    Aspect.INTEREST: "the interest rate of {}",
    Aspect.BARRIER: "the barrier hits of {}",
    Aspect.DEFINITION: "the terms of {}",
    Aspect.INSTRUMENT: "the currency or country of {}",
    Aspect.RESTORE: "the ledger, whose restore lost a restatement of {}",
}
EditedPart = tuple[str, str]
"""An aspect of the book, and one of its keys."""


@dataclass(frozen=True, slots=True)
class Discrepancy:
    part: EditedPart
    day: date
    effect: str

    def alert(self, book: Path | str = "BOOK") -> Alert:
        aspect, key = self.part
        cause = _CAUSES[Aspect(aspect)].format(key)
        advice = f"see {command('restate', '--from', self.day, '--dry-run', book)}, then run it with --reason"
        if aspect == Aspect.RESTORE:  # or the restatement would be from fewer inputs than the close had
            advice = f"push again any prices that were pushed for {key}; {advice}"
        return Alert("book_differs", str(self.day), f"after a change in {cause}, {self.effect}: {advice}")


@dataclass(frozen=True, slots=True)
class _DayToCheck:
    """A day's close and the roll after it, for these families; with `members`, only where one is held."""

    day: date
    families: Collection[Family]
    members: frozenset[str] | None = None


class Reconciliation:
    """Sets the book against closed days. Blocking. Call `check` before closing any day with a new book."""

    def __init__(self, eod: EodState) -> None:
        self._eod = eod
        self._book: object = None
        self._current: Fingerprints = {}
        self._seen: Fingerprints = {}
        self._edited: set[EditedPart] = set()
        self._event_id = 0
        self._checked_at: object = None
        self.discrepancies: list[Discrepancy] = []

    def check(self, now_ns: int, *, record: bool = True) -> None:
        eod = self._eod
        self._read_last_check()
        if self._checked_at == (eod.version, self._event_id):
            return
        if self._book is not eod.book:
            self._book, self._current = eod.book, fingerprints(eod.book)
        hits = {f"{one.day} {one.symbol}": str(one.value) for one in eod.barriers.standing()}
        self._current = {**self._current, Aspect.OBSERVED: eod.observed.fingerprints(), Aspect.BARRIER: hits}
        edited = {*self._edited, *changes(self._seen, self._current), *self._restored()}
        self.discrepancies = []
        closed = eod.ledger.closed_days() if edited else []
        if edited:
            self._timeline, self._as_used = eod.timeline.fork(), PricesAsUsed()
        for part in sorted(edited, key=lambda part: part[::-1]):
            if len(self.discrepancies) == _MOST_DISCREPANCIES:
                break
            if discrepancy := self._examine(part, closed):
                self.discrepancies.append(discrepancy)
            elif not self._is_put_off(part):
                edited.remove(part)
        eod.freeze_terms(frozenset(key for aspect, key in edited if aspect == Aspect.DEFINITION))
        if record and (self._current, edited) != (self._seen, self._edited):
            self._save(edited, now_ns)
        if self._seen == self._current:  # one copy will do
            self._seen = self._current
        self._checked_at = (eod.version, self._event_id)

    def keep_published(self, first: date, now_ns: int, actor: str, reason: str) -> list[Discrepancy]:
        """Let closes from this day on stand although the book differs, until it changes there again."""
        kept: list[Discrepancy] = []
        while True:
            self.check(now_ns)
            if not (found := [discrepancy for discrepancy in self.discrepancies if discrepancy.day >= first]):
                return kept
            kept += found
            self._save(self._edited - {discrepancy.part for discrepancy in found}, now_ns, actor, reason)

    def _restored(self) -> Iterator[EditedPart]:
        for stored in self._eod.ledger.events([RECOVERED], self._event_id):
            days = (*stored.event.detail.get("gone", ()), *stored.event.detail.get("without_inputs", ()))
            yield from ((Aspect.RESTORE, day) for day in days)

    def _read_last_check(self) -> None:
        ledger = self._eod.ledger
        for stored in ledger.events([_CHECKED], self._event_id, newest=1):
            names, blobs = stored.event.detail["blobs"], BlobReader()
            ledger.load(names.values(), blobs)
            self._seen = {aspect: blobs[name] for aspect, name in names.items()}
            self._edited = {(aspect, key) for aspect, key in stored.event.detail["differing"]}
            self._event_id = stored.id

    def _save(self, edited: set[EditedPart], now_ns: int, actor: str = "closer", reason: str = "") -> None:
        with self._eod.ledger.write(now_ns, _CHECKED, actor, reason) as writer:
            names = {str(aspect): writer.blobs.json(keys) for aspect, keys in self._current.items()}
            writer.add_events([Event(_CHECKED, "book", {"blobs": names, "differing": sorted(edited)})])
        self._read_last_check()

    def _examine(self, part: EditedPart, closed: list[date]) -> Discrepancy | None:
        ledger, calendars = self._eod.ledger, self._eod.book.calendars
        for look in self._looks(Aspect(part[0]), part[1], closed):
            blobs = BlobReader()
            for families in in_chunks(list(filter(None, map(self._comparable, look.families)))):
                today = published(ledger, [(family.id, look.day) for family in families], blobs)
                families = [family for family in families if (family.id, look.day) in today]
                keys = [(family.id, calendars[family.calendar].after(look.day)) for family in families]
                following = published(ledger, keys, blobs)
                for family, key in zip(families, keys, strict=True):
                    days = (today[family.id, look.day], following.get(key))
                    openings = (one.opening if one else self._eod.official[family.id] for one in days)
                    held = (member for one in openings for member in one.opening.members())
                    is_touched = look.members is None or not look.members.isdisjoint(held)
                    if is_touched and (effect := self._effect(family, *days)):
                        return Discrepancy(part, look.day, effect)
        return None

    def _comparable(self, family: Family) -> Family | None:
        """One that must start over has an alert of its own, which must not hide other edits."""
        if not (head := self._eod.official.get(family.id)):
            return None
        return head.family if contradiction(head.family, family) else family

    def _is_put_off(self, part: EditedPart) -> bool:
        """The other terms of one that must start over are compared once it has, or no longer must."""
        family = self._eod.book.families.get(part[1]) if part[0] == Aspect.DEFINITION else None
        return family is not None and self._comparable(family) not in (None, family)

    def _effect(self, family: Family, closed: PublishedDay, following: PublishedDay | None) -> str | None:
        eod, opening = self._eod, closed.opening.opening
        timeline, day, calendar = self._timeline, opening.day, eod.book.calendars[family.calendar]
        if day != family.start_date and not calendar.is_open(day):
            return f"{day} is no calculation day of {family.id}, and has a close"
        try:
            now = close_day(timeline, family, None if day == family.start_date else opening)
            if now.start and _differ(now.opening, opening):
                return f"{family.id} would have started with another basket"
            if effect := _other_level(now, closed):
                return effect
            if members := changed_status(closed.closing.inputs, now.marks, opening.members()):
                return f"{some(members)} would have had another status on {day}, as removed or insolvent"
            rolled = following.opening.opening if following else None
            if not following and now.rebalanced:  # an open day follows the book, but not in these prices
                rolled = closed.rolled_again(timeline, family, self._as_used).next_day().opening
            if rolled and _differ(now.next_day().opening, rolled):
                effect = f"{family.id} would have had another basket on {rolled.day}"
                then = following and _other_level(
                    close_day(timeline, family, now.next_day().opening), following
                )
                return f"{effect}, and {then}" if then else effect
        except CalculationError as error:
            return f"{family.id} could not be calculated on {day} ({error})"
        if not following and calendar.after(day) <= (eod.official[family.id].rolled_from or day):
            return f"{calendar.after(day)} is a calculation day of {family.id}, and has no close"
        return f"{family.id} lacks the inputs of its close of {day}" if closed.lacks_inputs else None

    def _looks(self, aspect: Aspect, key: str, closed: list[date]) -> Iterator[_DayToCheck]:
        book = self._eod.book
        families = book.families.values()
        if aspect is Aspect.DEFINITION:
            if key in book.families and key in self._eod.official:
                yield from (_DayToCheck(day, [book.families[key]]) for day in closed)
            return
        if aspect is Aspect.INSTRUMENT:
            yield from (
                _DayToCheck(day, families, frozenset([key])) for day in closed if key in self._held_on(day)
            )
            return
        day, name = date.fromisoformat(key[:10]), key[11:]
        if not closed or day > closed[-1]:
            return
        if aspect is Aspect.COMPOSITION:
            yield _DayToCheck(day, [book.families[name]] if name in book.families else [])
        elif aspect is Aspect.RESTORE:
            yield _DayToCheck(day, families)
        elif aspect is Aspect.BARRIER:
            yield _DayToCheck(day, [book.families[book.owners[name]]] if name in book.owners else [])
        elif aspect is Aspect.INTEREST:
            yield from self._interest_looks(day, name, closed)
        elif aspect is Aspect.FLOATS:
            for family in families:
                if any(one.weights == "float_cap" for one, _, _ in schedules_between(book, family)):
                    yield from (
                        _DayToCheck(reset, [family])
                        for reset in rebalance_days(book, family, day, closed[-1])
                    )
        elif aspect is Aspect.SESSION:
            on_calendar = [family for family in families if name in spliced_parts(family.calendar).values()]
            yield from (
                _DayToCheck(near, on_calendar) for near in [day, *self._near(day, closed, before=True)]
            )
            yield from self._price_looks(day, closed)
        elif aspect in (Aspect.ACTIONS, Aspect.TAX):
            yield from self._action_looks(day, closed, name if aspect is Aspect.TAX else None)
            yield from self._price_looks(day, closed)
        else:
            yield from self._price_looks(day, closed)

    def _price_looks(self, day: date, closed: list[date]) -> Iterator[_DayToCheck]:
        eod, book = self._eod, self._eod.book
        by_market = defaultdict(list)
        for family in book.families.values():
            by_market[eod.market.seen_by(family)].append(family)
        for near, (market, families) in product(self._near(day, closed, before=False), by_market.items()):
            current, moved, rates_moved = market.closing(near), set[str](), False
            for used in eod.ledger.inputs_on(near):
                moved |= {*moved_members(used, current), *changed_status(used, current, used.listings)}
                rates_moved |= any(current.quotes.get(pair) != quote for pair, quote in used.quotes.items())
                rates_moved |= current.quotes.keys() != used.quotes.keys()
            if moved or rates_moved:
                yield _DayToCheck(near, families, None if rates_moved else frozenset(moved))
        for name, by_day in book.compositions.items():
            yield from (
                _DayToCheck(one.day, [book.families[name]])
                for one in by_day.values()
                if one.fixing_date == day
            )

    def _interest_looks(self, day: date, name: str, closed: list[date]) -> Iterator[_DayToCheck]:
        """A fixing counts from the night that covers its day, until later ones pass the longest lag."""
        book = self._eod.book
        lags = {
            family.id: named_rates(family).get(name) for family in book.families.values() if family.settings
        }
        if users := {family: lag for family, lag in lags.items() if lag is not None}:
            later = book.interest[name].days_from(day + ONE_DAY) if name in book.interest else []
            until = next(iter(later[max(users.values()) :]), date.max)
            nights = {
                *self._near(day + ONE_DAY, closed, before=True),
                *(one for one in closed if day <= one < until),
            }
            yield from (_DayToCheck(night, [book.families[one] for one in users]) for night in sorted(nights))

    def _action_looks(self, day: date, closed: list[date], country: str | None) -> Iterator[_DayToCheck]:
        book = self._eod.book
        own = {
            name: [one for one in rows if one.ex_date == day] for name, rows in book.family_actions.items()
        }
        stated = {str(action): action.instrument for action in book.actions_between(day - ONE_DAY, day)}
        for near in self._near(day, closed, before=True):
            yield _DayToCheck(near, [book.families[name] for name, rows in own.items() if rows])
            if country is not None:
                touched = {name for name in stated.values() if book.instruments[name].country == country}
            else:
                applied = {text for text in self._eod.ledger.actions_after(near) if f" ex {day}" in text}
                if applied - stated.keys():
                    yield _DayToCheck(near, book.families.values())
                    continue
                touched = {name for text, name in stated.items() if text not in applied}
            if touched := touched & self._held_on(near):
                yield _DayToCheck(near, book.families.values(), frozenset(touched))

    def _held_on(self, day: date) -> set[str]:
        return {member for used in self._eod.ledger.inputs_on(day) for member in used.listings}

    def _near(self, day: date, closed: list[date], before: bool) -> list[date]:
        """Each family's closed day just before this one, or else the first that is not before it."""
        book = self._eod.book
        calendars = [book.calendars[name] for name in {family.calendar for family in book.families.values()}]
        near = {calendar.before(day) if before else calendar.on_or_after(day) for calendar in calendars}
        first, last = (min(near), day - ONE_DAY) if before else (day, max(near))
        near |= {family.start_date for family in book.families.values() if first <= family.start_date <= last}
        return sorted(near.intersection(closed))


def _other_level(now: ClosedDay, closed: PublishedDay) -> str | None:
    for index, level in now.levels.items():
        if level != closed.levels.get(index, level):
            return f"{index} would have closed {now.opening.day} at {level}, not {closed.levels[index]}"
    return None


def _differ(now: Opening, stored: Opening) -> bool:
    """Indices that have been added or ended since are left out."""
    pairs = ((now.baskets, stored.baskets), (now.terms, stored.terms), (now.transitions, stored.transitions))
    return any(new[index] != old[index] for new, old in pairs for index in new.keys() & old.keys())
