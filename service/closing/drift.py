"""Finds where the book has come to disagree with a closed day.

The ledger keeps the book's fingerprints as last seen. Only what an edit touches is worked out again, and
only until one difference is found.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date

from service.book.reweighting import rebalance_days
from service.book.schedule import schedule_of
from service.closing.fingerprints import Aspect, Fingerprints, changes, fingerprints
from service.closing.published import Published, moved_members, published
from service.closing.standing import Standing, contradiction
from service.core.alert import Alert
from service.core.day import Opening, closing_levels
from service.core.errors import CalculationError
from service.core.exact import fixed_text
from service.core.family import Family
from service.core.times import ONE_DAY
from service.store.blob_codec import BlobReader
from service.store.ledger.database import in_chunks
from service.store.ledger.records import Event

_CHECKED = "book_checked"
_MOST_FINDINGS = 20
_CAUSES = {
    Aspect.PRICES: "the book's closes or fixings of {}",
    Aspect.OBSERVED: "the prices delivered for {}",
    Aspect.ACTIONS: "the actions of {}",
    Aspect.TAX: "the tax rates of {}",
    Aspect.COMPOSITION: "the composition of {}",
    Aspect.SESSION: "the session of {}",
    Aspect.FLOATS: "the floats of {}",
    Aspect.DEFINITION: "the terms of {}",
    Aspect.INSTRUMENT: "the currency or country of {}",
}
Suspect = tuple[str, str]
"""An aspect of the book, and one of its keys."""


@dataclass(frozen=True, slots=True)
class Finding:
    suspect: Suspect
    day: date
    effect: str

    def alert(self) -> Alert:
        aspect, key = self.suspect
        cause = _CAUSES[Aspect(aspect)].format(key)
        advice = f"see `indexbeat restate --from {self.day} --dry-run`"
        return Alert("book_differs", str(self.day), f"after a change in {cause}, {self.effect}: {advice}")


@dataclass(frozen=True, slots=True)
class _Look:
    """A day's close and the roll after it, for these families; with `members`, only where one is held."""

    day: date
    families: Collection[Family]
    members: frozenset[str] | None = None


class Drift:
    """Blocking. Call `check` before closing any day with a new book."""

    def __init__(self, standing: Standing) -> None:
        self._standing = standing
        self._book: object = None
        self._current: Fingerprints = {}
        self._seen: Fingerprints = {}
        self._suspects: set[Suspect] = set()
        self._event_id = 0
        self._checked_at: object = None
        self.findings: list[Finding] = []

    def check(self, now_ns: int) -> None:
        standing = self._standing
        self._read_last_check()
        if self._checked_at == (standing.version, self._event_id):
            return
        if self._book is not standing.book:
            self._book, self._current = standing.book, fingerprints(standing.book)
        self._current = {**self._current, Aspect.OBSERVED: standing.observed.fingerprints()}
        suspects, self.findings = self._suspects | changes(self._seen, self._current), []
        closed = standing.ledger.closed_days() if suspects else []
        for suspect in sorted(suspects, key=lambda suspect: suspect[::-1]):
            if len(self.findings) == _MOST_FINDINGS:
                break
            if finding := self._examine(suspect, closed):
                self.findings.append(finding)
            else:
                suspects.remove(suspect)
        if (self._current, suspects) != (self._seen, self._suspects):
            self._save(suspects, now_ns)
        self._checked_at = (standing.version, self._event_id)

    def keep_published(self, first: date, now_ns: int, actor: str, reason: str) -> list[Finding]:
        """Let closes from this day on stand although the book differs, until it changes there again."""
        kept: list[Finding] = []
        while True:
            self.check(now_ns)
            if not (found := [finding for finding in self.findings if finding.day >= first]):
                return kept
            kept += found
            self._save(self._suspects - {finding.suspect for finding in found}, now_ns, actor, reason)

    def _read_last_check(self) -> None:
        ledger = self._standing.ledger
        for stored in ledger.events([_CHECKED], self._event_id, newest=1):
            names, blobs = stored.event.detail["blobs"], BlobReader()
            ledger.load(names.values(), blobs)
            self._seen = {aspect: blobs[name] for aspect, name in names.items()}
            self._suspects = {(aspect, key) for aspect, key in stored.event.detail["differing"]}
            self._event_id = stored.id

    def _save(self, suspects: set[Suspect], now_ns: int, actor: str = "closer", reason: str = "") -> None:
        with self._standing.ledger.write(now_ns, _CHECKED, actor, reason) as writer:
            names = {str(aspect): writer.blobs.json(keys) for aspect, keys in self._current.items()}
            writer.add_events([Event(_CHECKED, "book", {"blobs": names, "differing": sorted(suspects)})])
        self._read_last_check()

    def _examine(self, suspect: Suspect, closed: list[date]) -> Finding | None:
        ledger, calendars = self._standing.ledger, self._standing.book.calendars
        for look in self._looks(Aspect(suspect[0]), suspect[1], closed):
            blobs = BlobReader()
            for families in in_chunks(list(filter(self._is_comparable, look.families))):
                today = published(ledger, [(family.id, look.day) for family in families], blobs)
                families = [family for family in families if (family.id, look.day) in today]
                keys = [(family.id, calendars[family.calendar].after(look.day)) for family in families]
                following = published(ledger, keys, blobs)
                for family, key in zip(families, keys, strict=True):
                    days = (today[family.id, look.day], following.get(key))
                    held = (member for one in days if one for member in one.opening.opening.members())
                    is_touched = look.members is None or not look.members.isdisjoint(held)
                    if is_touched and (effect := self._effect(family, *days)):
                        return Finding(suspect, look.day, effect)
        return None

    def _is_comparable(self, family: Family) -> bool:
        """One that must start over has an alert of its own."""
        head = self._standing.official.get(family.id)
        return head is not None and not contradiction(head.family, family)

    def _effect(self, family: Family, closed: Published, following: Published | None) -> str | None:
        standing, opening = self._standing, closed.opening.opening
        timeline, day, calendar = standing.timeline, opening.day, standing.book.calendars[family.calendar]
        if day != family.start_date and not calendar.is_open(day):
            return f"{day} is no calculation day of {family.id}, and has a close"
        try:
            if day == family.start_date and _differ(timeline.start(family).opening, opening):
                return f"{family.id} would have started with another basket"
            marks = timeline.closing_marks(family, opening)
            for index, exact in closing_levels(family, opening, marks).items():
                level = fixed_text(exact, family.rounding.level)
                if level != closed.levels.get(index, level):
                    return f"{index} would have closed {day} at {level}, not {closed.levels[index]}"
            if following and _differ(
                timeline.roll(family, opening, marks).opening, following.opening.opening
            ):
                return f"{family.id} would have had another basket on {following.opening.day}"
        except CalculationError as error:
            return f"{family.id} could not be calculated on {day} ({error})"
        if not following and calendar.after(day) <= (standing.official[family.id].rolled_from or day):
            return f"{calendar.after(day)} is a calculation day of {family.id}, and has no close"
        return None

    def _looks(self, aspect: Aspect, key: str, closed: list[date]) -> Iterator[_Look]:
        book = self._standing.book
        families = book.families.values()
        if aspect is Aspect.DEFINITION:
            yield from (_Look(day, [book.families[key]]) for day in closed if key in book.families)
            return
        if aspect is Aspect.INSTRUMENT:
            yield from (_Look(day, families, frozenset([key])) for day in closed if key in self._held_on(day))
            return
        day, name = date.fromisoformat(key[:10]), key[11:]
        if not closed or day > closed[-1]:
            return
        if aspect is Aspect.COMPOSITION:
            yield _Look(day, [book.families[name]] if name in book.families else [])
        elif aspect is Aspect.FLOATS:
            for family in families:
                if (schedule := schedule_of(book, family)) and schedule.weights == "float_cap":
                    yield from (
                        _Look(reset, [family]) for reset in rebalance_days(book, family, day, closed[-1])
                    )
        elif aspect is Aspect.SESSION:
            on_calendar = [family for family in families if family.calendar == name]
            yield from (_Look(near, on_calendar) for near in [day, *self._near(day, closed, before=True)])
            yield from self._price_looks(day, closed)
        elif aspect in (Aspect.ACTIONS, Aspect.TAX):
            yield from self._action_looks(day, closed, name if aspect is Aspect.TAX else None)
            yield from self._price_looks(day, closed)
        else:
            yield from self._price_looks(day, closed)

    def _price_looks(self, day: date, closed: list[date]) -> Iterator[_Look]:
        standing, book = self._standing, self._standing.book
        for near in self._near(day, closed, before=False):
            current, moved, rates_moved = standing.market.closing(near), set[str](), False
            for used in standing.ledger.inputs_on(near):
                moved |= moved_members(used, current)
                rates_moved |= any(current.quotes.get(pair) != quote for pair, quote in used.quotes.items())
                rates_moved |= current.quotes.keys() != used.quotes.keys()
            if moved or rates_moved:
                yield _Look(near, book.families.values(), None if rates_moved else frozenset(moved))
        for name, by_day in book.compositions.items():
            yield from (
                _Look(one.day, [book.families[name]]) for one in by_day.values() if one.fixing_date == day
            )

    def _action_looks(self, day: date, closed: list[date], country: str | None) -> Iterator[_Look]:
        book = self._standing.book
        stated = {str(action): action.instrument for action in book.actions_between(day - ONE_DAY, day)}
        for near in self._near(day, closed, before=True):
            if country is not None:
                touched = {name for name in stated.values() if book.instruments[name].country == country}
            else:
                applied = {text for text in self._standing.ledger.actions_after(near) if f" ex {day}" in text}
                if applied - stated.keys():
                    yield _Look(near, book.families.values())
                    continue
                touched = {name for text, name in stated.items() if text not in applied}
            if touched := touched & self._held_on(near):
                yield _Look(near, book.families.values(), frozenset(touched))

    def _held_on(self, day: date) -> set[str]:
        return {member for used in self._standing.ledger.inputs_on(day) for member in used.listings}

    def _near(self, day: date, closed: list[date], before: bool) -> list[date]:
        """Each family's closed day just before this one, or else the first that is not before it."""
        book = self._standing.book
        calendars = [book.calendars[name] for name in {family.calendar for family in book.families.values()}]
        near = {calendar.before(day) if before else calendar.on_or_after(day) for calendar in calendars}
        first, last = (min(near), day - ONE_DAY) if before else (day, max(near))
        near |= {family.start_date for family in book.families.values() if first <= family.start_date <= last}
        return sorted(near.intersection(closed))


def _differ(now: Opening, stored: Opening) -> bool:
    """Indices that have been added or ended since are left out."""
    pairs = ((now.baskets, stored.baskets), (now.hedges, stored.hedges))
    return any(new[index] != old[index] for new, old in pairs for index in new.keys() & old.keys())
