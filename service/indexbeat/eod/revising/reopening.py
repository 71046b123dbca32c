"""Rolling the last close again, when the book or a late price has changed what the next day opens with."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

from indexbeat.eod.checks.close_check import Assessment, CloseCheck, doubted_event, held_text
from indexbeat.eod.checks.stakes import Stake, listed
from indexbeat.eod.close_day import PricesAsUsed
from indexbeat.eod.drafts import OpeningDraft, draft_roll, storable_openings
from indexbeat.eod.published import published
from indexbeat.eod.state import EodState
from indexbeat.errors import CalculationError
from indexbeat.methodology.day import accruals
from indexbeat.methodology.kinds import named_rates
from indexbeat.model.alert import Alert
from indexbeat.model.family import Family
from indexbeat.model.fx import major
from indexbeat.numeric.symbols import SymbolSet
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.errors import StoredDataError
from indexbeat.store.ledger.records import Event, OpeningCause, StoredOpening
from indexbeat.text.wording import command

_FAMILIES_A_READ = 1000


@dataclass(frozen=True, slots=True)
class Revision:
    """`material` if shares, divisors or actions differ, and not only a carried price or a setting."""

    draft: OpeningDraft
    material: bool
    doubts: Assessment = field(default_factory=Assessment)


class Reopener:
    """Keeps each opening true to the book, and says where it cannot."""

    def __init__(self, eod: EodState) -> None:
        self._eod = eod
        self.rolled_at: dict[str, int] = {}  # the version at which each opening was last found right
        self.alerts: dict[str, Alert] = {}

    def reopen(self, now_ns: int) -> None:
        """Take up changes before a day opens, and at its close. In between, an operator decides, unless
        it is only that the night's rate of interest has come.
        """
        eod, version = self._eod, self._eod.version
        heads = {
            family.id: head
            for family in eod.book.families.values()
            if (head := eod.official.get(family.id))
            and (
                eod.has_moved_before(head.day, self.rolled_at.get(family.id, 0))
                or self._is_overdue(family, now_ns)
            )
        }
        if not heads:
            return
        found, faults = revisions(eod, [eod.book.families[name] for name in heads])
        alerts, taken = {fault.subject: fault for fault in faults}, []
        for revision in found:
            family = revision.draft.family
            head, grid = heads[family.id], eod.book.grid(family, heads[family.id].day)
            called_off = not eod.book.calendars[family.calendar].is_open(head.day)
            is_due = revision.material and (now_ns > grid.close_ns or _has_new_rate(head, revision.draft))
            if called_off or now_ns < grid.open_ns or is_due:
                taken.append(revision)
            elif revision.material:
                advice = command("apply", eod.book.path, "--family", family.id, "--reason", "TEXT")
                doubts = f", though {listed(stakes)}" if (stakes := revision.doubts.alerted) else ""
                message = f"the book now gives {head.day} another basket{doubts}: run {advice}"
                alerts[family.id] = Alert("basket_outdated", family.id, message)
        if taken:
            store_revisions(eod, taken, now_ns)
        self.rolled_at.update(dict.fromkeys(heads, version))
        self.alerts = {name: one for name, one in self.alerts.items() if name not in heads} | alerts

    def _is_overdue(self, family: Family, now_ns: int) -> bool:
        """A changed basket that nobody applied is still needed for the close."""
        alert, eod = self.alerts.get(family.id), self._eod
        if alert is None or alert.kind != "basket_outdated":
            return False
        return now_ns > eod.book.grid(family, eod.official[family.id].day).close_ns


def revisions(eod: EodState, families: Sequence[Family]) -> tuple[list[Revision], list[Alert]]:
    """The families whose opening would now come out differently, and those that cannot be rolled."""
    found, faults, reroller = [], [], _Reroller(eod)
    for at in range(0, len(families), _FAMILIES_A_READ):
        chunk = families[at : at + _FAMILIES_A_READ]
        reroller.load(eod.official[family.id] for family in chunk)
        for family in chunk:
            try:
                revision = reroller.revision(eod.definition(family))
            except CalculationError as error:
                faults.append(Alert("family_failed", family.id, f"cannot be rolled to its next day: {error}"))
                continue
            if revision and revision.doubts.holds:
                stakes, day = revision.doubts.alerted, eod.official[family.id].day
                cause = held_text(eod.book.path, family.id, stakes[0].doubt.day, stakes)
                faults.append(Alert("close_held", family.id, f"keeps its old basket for {day}: {cause}"))
            elif revision:
                found.append(revision)
    return found, faults


def held_nights(eod: EodState, day: date) -> dict[str, Sequence[Stake]]:
    """By family, the doubts that keep a closed day from being rolled again."""
    heads = [
        one for name, one in eod.official.items() if one.rolled_from == day and name in eod.book.families
    ]
    held, reroller = {}, _Reroller(eod)
    for head in heads:
        composition = eod.book.compositions.get(head.family.id, {}).get(day)
        if (composition and composition.divisor) or named_rates(head.family):
            reroller.load([head])
            with suppress(CalculationError):
                revision = reroller.revision(eod.definition(eod.book.families[head.family.id]))
                if revision and revision.doubts.holds:
                    held[head.family.id] = revision.doubts.alerted
    return held


def store_revisions(
    eod: EodState, found: Sequence[Revision], now_ns: int, actor: str | None = None, reason: str = ""
) -> list[StoredOpening]:
    """With an `actor`, they are an operator's. Subscribers are told of any that changes a day under way."""
    cause = OpeningCause.OPERATOR if actor else OpeningCause.BOOK_CHANGED
    storable = storable_openings(eod.timeline, [replace(revision.draft, cause=cause) for revision in found])
    heads = [eod.official[revision.draft.family.id] for revision in found]
    with eod.write(now_ns, "reopening", actor or "closer", reason) as (writer, added):
        added += writer.add_openings(storable)
        writer.add_events(
            _notice(head, stored)
            for head, stored, revision in zip(heads, added, found, strict=True)
            if revision.material and _has_opened(eod, head, now_ns)
        )
        for stakes in filter(None, (revision.doubts.alerted for revision in found)):
            writer.add_events(doubted_event(stakes[0].doubt.day, stakes))
    return added


def _has_new_rate(head: StoredOpening, draft: OpeningDraft) -> bool:
    """An overnight rate is published the next morning."""
    before, now = (
        max((one.fixing.day for _, one in accruals(head.family, opening)), default=date.min)
        for opening in (head.opening, draft.roll.opening)
    )
    return now > before and (draft.family, draft.roll.opening.day) == (head.family, head.day)


def _has_opened(eod: EodState, head: StoredOpening, now_ns: int) -> bool:
    """A day that has been called off has no session left, so its usual hours count."""
    calendar = eod.book.calendars[eod.book.families[head.family.id].calendar]
    if head.family.hours or calendar.is_open(head.day):
        return head.family.grid(calendar, head.day).open_ns <= now_ns
    return calendar.ordinary_session(head.day).open_ns <= now_ns


def _notice(head: StoredOpening, stored: StoredOpening) -> Event:
    detail = {"indices": [index.id for index in stored.family.indices], "date": head.day}
    if stored.day > head.day:
        return Event("day_called_off", stored.family.id, detail, notice=True)
    return Event("basket_revised", stored.family.id, {**detail, "revision": stored.revision}, notice=True)


class _Reroller:
    def __init__(self, eod: EodState) -> None:
        self._eod, self._check, self._blobs = eod, CloseCheck(eod), BlobReader()
        self._moved: dict[tuple[int, int], tuple[object, SymbolSet]] = {}

    def load(self, heads: Iterable[StoredOpening]) -> None:
        keys = [(head.family.id, head.rolled_from) for head in heads if head.rolled_from]
        self._blobs.keep_only(())  # its numbering of members stays, or each read would leave one behind
        self._closed = published(self._eod.ledger, keys, self._blobs)
        self._as_used = PricesAsUsed()

    def revision(self, family: Family) -> Revision | None:
        eod = self._eod
        head = eod.official[family.id]
        assert head.rolled_from is not None
        if not (before := self._closed.get((family.id, head.rolled_from))):
            raise StoredDataError(
                f"the close of {family.id} on {head.rolled_from} is missing from the ledger"
            )
        closed = before.rolled_again(eod.timeline, family, self._as_used)
        draft = draft_roll(eod.timeline, closed, OpeningCause.BOOK_CHANGED)
        material = draft.roll.opening != head.opening or list(draft.actions) != list(head.actions)
        if material:
            return Revision(draft, True, self._check.of_night(eod.timeline, closed))
        if draft.family != head.family or self._carried_has_moved(family, head):
            return Revision(draft, False)
        return None

    def _carried_has_moved(self, family: Family, head: StoredOpening) -> bool:
        members, old, eod = head.opening.members(), head.carried, self._eod
        if family.id in eod.book.dependencies.member_indices:
            return eod.timeline.carried(head.day, [(family, head.opening)]) != old.only(frozenset(members))
        new = eod.timeline.market_of(family).opening(head.day)
        if (key := (id(old), id(new))) not in self._moved:
            moved = SymbolSet(name for name, price in old.prices.items() if new.prices.get(name) != price)
            self._moved[key] = ((old, new), moved)
        if self._moved[key][1].among(members):
            return True
        if new.quotes == old.quotes:
            return False
        currencies = {major(old.listings[member].currency) for member in members}
        return len(currencies | {index.currency for index in family.indices}) > 1
