"""Where every family stands: the book, and the ledger's latest openings, held together."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

from indexbeat.book.book import Book
from indexbeat.book.calendars.sessions import spliced_parts
from indexbeat.eod.barriers import BarrierRecord
from indexbeat.eod.checks.evidence import EvidenceRecord
from indexbeat.eod.closing.listings import ListingGroups
from indexbeat.eod.market import Market
from indexbeat.eod.observed import ObservedPrices, PushedInterest
from indexbeat.eod.revising.frozen import edited_closes, published_branches
from indexbeat.eod.revising.renames import recorded_names, renamed
from indexbeat.eod.timeline import Timeline
from indexbeat.errors import IndexbeatError
from indexbeat.intraday.suspensions import Suspensions
from indexbeat.methodology.kinds import family_kind
from indexbeat.model.family import Family
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.ledger.records import OpeningCause, StoredOpening
from indexbeat.store.ledger.writer import Writer

_KEPT_VERSIONS = 1000
# Those that closed days rest on, and that need no new start.
_DATED_TERMS = (
    *("dividends", "rights", "removals", "insolvency", "price_weighted", "rebalance_days"),
    *("roll", "rounding", "settings"),
)
_TERMS = (*_DATED_TERMS, "calendar", "changes")


class WriteConflict(IndexbeatError):
    """Another job has written to the ledger since we read it. `sync`, and start over."""


class EodState:
    """The book and each family's latest opening. Blocking.

    `version` moves whenever something changes that a close or a roll could depend on,
    and `edition` whenever the book does.
    """

    def __init__(self, ledger: Ledger, book: Book) -> None:
        self.ledger = ledger
        self.observed, self.suspensions = ObservedPrices(ledger), Suspensions(ledger)
        self.evidence = EvidenceRecord(ledger, self.observed)
        self.barriers, self.pushed_interest = BarrierRecord(ledger), PushedInterest(ledger)
        self.unreconciled: frozenset[str] = frozenset()  # families whose edited terms would change a close
        self.official: dict[str, StoredOpening] = {}  # by family: the first day that is not closed
        self.provisional: dict[str, StoredOpening] = {}  # a later day that had to open before that
        self.version = self.edition = self.run = self.opening_id = 0
        self._observed_days: dict[int, date] = {}  # of the versions that only observed prices moved
        self.use(book)

    def use(self, book: Book) -> None:
        self.book_as_read, self.recorded_names = book, self._recorded_names(book)
        self.book = renamed(book, self.recorded_names).with_interest(self.pushed_interest.rates)
        for stored in (*self.official.values(), *self.provisional.values()):
            self.book.calendars.add(stored.family.calendar)
        self.market = Market(self.book, self.observed)
        self.listings = ListingGroups(self.book.listings, self.market.layout)
        self.edition += 1
        self.forget_unsaved()

    def forget_unsaved(self) -> None:
        """Drop closes that were noted but never stored."""
        self._timeline: Timeline | None = None
        self.version += 1

    def has_moved_before(self, day: date, since_version: int) -> bool:
        """Whether a day's opening may differ now. Prices observed on or after the day cannot change it."""
        versions = range(since_version + 1, self.version + 1)
        return any(self._observed_days.get(version, date.min) < day for version in versions)

    @property
    def timeline(self) -> Timeline:
        """For the days that are not closed. Its `fork` follows the book alone."""
        if self._timeline is None:
            timeline = Timeline(self.market, self.barriers.reached)
            for index in timeline.member_indices:
                for close in self.ledger.closes(index):
                    timeline.note_close(index, close.day, close.level or "")
            running = (
                self.official.get(name)
                for name, family in self.book.families.items()
                if self.day_to_close(family)
            )
            last_closes = [
                (head.family.id, head.rolled_from) for head in running if head and head.rolled_from
            ]
            timeline.branches = published_branches(
                timeline, edited_closes(self.ledger, self.market, last_closes)
            )
            self._timeline = timeline
        return self._timeline

    def sync(self) -> None:
        run, opening_id, _, _ = self.ledger.last_ids()
        if run == self.run:
            return
        if changed := self.observed.sync():
            self.market.forget_from(changed)
            is_closed = any(changed < head.day for head in self.official.values())
            if self._timeline and (is_closed or self._timeline.branches):
                self._timeline = None
            self._note_change(changed)
        self.suspensions.sync()
        for changed in filter(None, (self.evidence.sync(), self.barriers.sync())):
            self._note_change(changed)
        if self.pushed_interest.sync():
            self.use(self.book_as_read)
        if opening_id != self.opening_id:
            self._note(self.ledger.latest_openings(self.opening_id, opening_id, BlobReader()))
            self.forget_unsaved()
            if self._recorded_names(self.book_as_read) != self.recorded_names:
                self.use(self.book_as_read)
        self.run, self.opening_id = run, opening_id

    def day_to_close(self, family: Family) -> date | None:
        """None once every index of the family has ended."""
        head = self.official.get(family.id)
        day = head.day if head else family.start_date
        return day if family.indices_on(day) and (head is None or head.opening.baskets) else None

    def stopped(self, family: Family, day: date) -> list[str]:
        """The indices that get no close on a day, because a disruption has stopped them."""
        if family.on(day).disruption != "stop":
            return []
        since, time_ns = self.suspensions.since, self.book.grid(family, day).close_ns
        followed = family_kind(family).follows(family.on(day)) or ""
        if followed in self.book.dependencies.member_indices.get(family.id, ()):
            owner = self.book.families[self.book.owners[followed]]
            if self.book.calendars[owner.calendar].is_open(day) and followed in self.stopped(owner, day):
                return [one.id for one in family.indices]
        return [one.id for one in family.indices if since(one.id, time_ns) or since(one.basket_id, time_ns)]

    def definition(self, family: Family) -> Family:
        """The book's, but for edits that would change what the basket in force was built on."""
        if not (head := self.official.get(family.id)):
            return family
        if contradiction(head.family, family):
            family = head.family
        elif family.id in self.unreconciled:
            family = replace(family, **{term: getattr(head.family, term) for term in _TERMS})
        self.book.calendars.add(family.calendar)
        return family.on(head.day)

    def recorded(self, families: Iterable[str]) -> list[str]:
        """The ledger's name for each, which may be given by its file's."""
        return [
            name if name in self.book.families else self.recorded_names.get(name, name) for name in families
        ]

    def freeze_terms(self, families: frozenset[str]) -> None:
        """An edit of later days' terms is taken up, whatever else has made their closed days differ."""
        families = frozenset(name for name in families if self._has_other_past_terms(name))
        if families != self.unreconciled:
            self.unreconciled = families
            self.edition += 1
            self.version += 1

    @contextmanager
    def looking_ahead(self) -> Iterator[None]:
        """Within it, `official` may be given openings that are not stored yet. It ends as it began."""
        stored, self.official = self.official, dict(self.official)
        try:
            yield
        except BaseException:
            self.forget_unsaved()
            raise
        finally:
            self.official = stored

    @contextmanager
    def write(
        self, now_ns: int, kind: str, actor: str = "closer", reason: str = ""
    ) -> Iterator[tuple[Writer, list[StoredOpening]]]:
        """A transaction that fails if it is `WriteConflict`. Put the openings that it adds in the list."""
        added: list[StoredOpening] = []
        try:
            with self.ledger.write(now_ns, kind, actor, reason) as writer:
                if writer.last_opening_id() != self.opening_id:
                    raise WriteConflict("another job wrote to the ledger meanwhile; run this again")
                yield writer, added
                opening_id = writer.last_opening_id()
        except BaseException:
            self.forget_unsaved()
            raise
        self._note(added)
        self.opening_id = opening_id
        self.sync()

    def _has_other_past_terms(self, name: str) -> bool:
        head, edited = self.official.get(name), self.book.families.get(name)
        if not (head and edited):
            return False
        days = {date.min, *(change.since for one in (head.family, edited) for change in one.changes)}
        return any(_terms_on(head.family, day) != _terms_on(edited, day) for day in days if day < head.day)

    def _recorded_names(self, book: Book) -> dict[str, str]:
        return recorded_names(book, {name: head.family for name, head in self.official.items()})

    def _note_change(self, day: date) -> None:
        self.version += 1
        kept = list(self._observed_days.items())[-_KEPT_VERSIONS:]
        self._observed_days = dict([*kept, (self.version, day)])

    def _note(self, openings: Sequence[StoredOpening]) -> None:
        for stored in openings:
            family = stored.family.id
            self.book.calendars.add(stored.family.calendar)  # it stays in force if the book drops it
            (self.provisional if stored.cause is OpeningCause.PROVISIONAL else self.official)[family] = stored
            if (
                family in self.provisional
                and self.provisional[family].day <= self.official.get(family, stored).day
            ):
                del self.provisional[family]


def _terms_on(family: Family, day: date) -> list[object]:
    calendars = [name for since, name in spliced_parts(family.calendar).items() if since <= day]
    return [calendars[-1], *(getattr(family.on(day), term) for term in _DATED_TERMS)]


def contradiction(stored: Family, edited: Family) -> str | None:
    """What an edit changes that the days already closed were built on."""
    for term in ("formula", "start_date", "start_level", "start_divisor"):
        if getattr(stored, term) != getattr(edited, term):
            return term
    before = {index.id: index for index in stored.indices}
    if before.keys().isdisjoint(index.id for index in edited.indices):
        return "the id of every index"
    for index in edited.indices:
        old = before.get(index.id, index)
        if (old.currency, old.returns, old.underlying) != (index.currency, index.returns, index.underlying):
            return f"the currency, return or hedge of {index.id}"
        if old.start_level != index.start_level:
            return f"the start_level of {index.id}"
    return None
