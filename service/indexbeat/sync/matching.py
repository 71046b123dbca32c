"""Sources' actions, set against the book's and each other's, so that no event is filed twice."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from fractions import Fraction
from pathlib import Path

from indexbeat.book.book import Book
from indexbeat.model.actions import (
    DISTRIBUTIONS,
    OFFERS,
    PAYMENTS,
    REMOVALS,
    SPLITS,
    Action,
    ActionType,
    in_order,
)
from indexbeat.model.lineage import Lineage
from indexbeat.model.times import ONE_DAY
from indexbeat.sync.filing import is_synced
from indexbeat.sync.record import Proposal, SyncRecord, withdrawal_key
from indexbeat.sync.tickers import Claim

_NEAR_DAYS = 20  # that two accounts of one event may differ by, as when one gives the pay date
_REPEAT_DAYS = 4  # no company pays again so soon
_AMOUNT_TOLERANCE, _RATIO_TOLERANCE = Fraction(1, 500), Fraction(1, 10_000)  # vendors round
# Types that vendors give for one another. Yahoo shows a spin-off as a split.
_KINDS = (PAYMENTS, SPLITS | DISTRIBUTIONS, OFFERS, REMOVALS | {ActionType.ID_CHANGE, ActionType.INSOLVENCY})
Asked = Callable[[str, Action], bool]


class Matching:
    """`was_asked` says if a source's answer covers a row; `may_withdraw`, if its silence then counts."""

    def __init__(
        self, book: Book, claims: Sequence[Claim], record: SyncRecord, was_asked: Asked, may_withdraw: Asked
    ) -> None:
        self._book, self._record, self._was_asked, self._may_withdraw = book, record, was_asked, may_withdraw
        self._rejected = set(record.rejected)
        known = {change.instrument for change in book.lineage.changes}
        coming = [one.action for one in claims if one.action.instrument not in known and not one.doubt]
        self._lineage = Lineage(in_order([*book.lineage.changes, *coming]))
        self._rows: dict[object, list[Action]] = defaultdict(list)
        self._claims: dict[object, list[Claim]] = defaultdict(list)
        for row in book.actions:
            self._rows[self._subject(row)].append(row)
        for claim in sorted(claims, key=lambda one: bool(one.doubt)):
            self._claims[self._subject(claim.action)].append(claim)
        self.overruled: list[tuple[Claim, Action]] = []  # by a user's row
        self.confirmed: dict[str, str] = {}  # rows of ours, with their source, in case the record lacks them

    def key(self, action: Action) -> str:
        """Under the company's first id, so that a later change of ticker leaves it as it is."""
        return str(replace(action, instrument=self._company(action), currency=self._currency(action)))

    def proposals(self) -> Iterator[Proposal]:
        for subject in {**self._claims, **self._rows}:
            rows, claims = self._rows[subject], self._claims[subject]
            made: list[Proposal] = []
            for claim in claims:
                if row := next((row for row in rows if self._agree(row, claim.action)), None):
                    if is_synced(Path(row.place.rpartition(", row ")[0]), claim.source):
                        self.confirmed[self.key(row)] = claim.source
                elif not any(one.add and self._agree(one.add, claim.action) for one in made):
                    made += filter(None, [self._proposal(claim, rows, claims)])
            yield from made
            for row in rows:
                source, key = self._withdrawn_by(row, claims), withdrawal_key(self.key(row))
                if source and key not in self._rejected and not any(row in one.remove for one in made):
                    yield Proposal(
                        key=key,
                        source=source,
                        instrument=row.instrument,
                        ex_date=row.ex_date,
                        cause=f"{source} no longer reports the {row}, which is in the book",
                        remove=(replace(row, place=""),),
                        replaces=(self.key(row),),
                    )

    def _proposal(self, claim: Claim, rows: Sequence[Action], claims: Sequence[Claim]) -> Proposal | None:
        action, source, key = claim.action, claim.source, self.key(claim.action)
        if key in self._rejected:
            return None
        in_book = [
            row
            for row in rows
            if (
                _days_apart(row, action) <= (_NEAR_DAYS if self._was_asked(source, row) else _REPEAT_DAYS)
                or (action.type not in PAYMENTS and self._withdrawn_by(row, claims) == source)
            )
            and not self._reports(source, row, claims)
        ]
        users = [row for row in in_book if self.key(row) not in self._record.filed]
        if users and key in self._record.filed:  # we filed it, and a person has put it right
            return None
        if overruling := [row for row in users if row.ex_date == action.ex_date]:
            self.overruled.append((claim, overruling[0]))
            return None
        near = [
            one
            for one in claims
            if _days_apart(one.action, action) <= _NEAR_DAYS
            and not self._agree(one.action, action)
            and self.key(one.action) not in self._rejected
        ]
        rivals = [
            one
            for one in near
            if not (self._reports(source, one.action, claims) or self._reports(one.source, action, claims))
        ]
        repeats = [one for one in near if one.source == source and _is_repeat(one.action, action)]
        if in_book:
            effect = "which may be the same event" if users else "which it would replace"
            cause = f"the book has the {_listed(users or in_book)}, {effect}"
        elif rivals:
            cause = f"{rivals[0].source} reports the {rivals[0].action}"
        elif repeats:
            cause = f"it also reports the {_listed(one.action for one in repeats)}"
        else:
            cause = claim.doubt or ("it was filed before, and taken out" if key in self._record.filed else "")
        return Proposal(
            key=key,
            source=source,
            instrument=action.instrument,
            ex_date=action.ex_date,
            cause=cause,
            add=action,
            new=claim.new,
            remove=() if users else tuple(replace(row, place="") for row in in_book),
            replaces=() if users else tuple(map(self.key, in_book)),
            rivals=tuple(self.key(one.action) for one in rivals),
        )

    def _withdrawn_by(self, row: Action, claims: Sequence[Claim]) -> str | None:
        source = self._record.filed.get(self.key(row))
        return (
            source
            if source and self._may_withdraw(source, row) and not self._reports(source, row, claims)
            else None
        )

    def _reports(self, source: str, action: Action, claims: Sequence[Claim]) -> bool:
        return any(one.source == source and self._agree(one.action, action) for one in claims)

    def _agree(self, one: Action, other: Action) -> bool:
        if one.ex_date != other.ex_date:
            return False
        if {one.type, other.type} <= SPLITS:
            return _is_close(one.share_factor, other.share_factor, _RATIO_TOLERANCE)
        if one.type is not other.type or one.other != other.other:
            return False
        if one.type in PAYMENTS:
            same_unit = self._currency(one) == self._currency(other)
            return same_unit and _is_close(one.amount, other.amount, _AMOUNT_TOLERANCE)
        return one.type in OFFERS or _is_close(one.ratio, other.ratio, _RATIO_TOLERANCE)

    def _subject(self, action: Action) -> tuple[str, int]:
        first = action.instrument
        for change in self._lineage.former(action.instrument, date.max):
            first = change.instrument
        return first, next(at for at, kind in enumerate(_KINDS) if action.type in kind)

    def _company(self, action: Action) -> str:
        name = self._lineage.current(action.instrument, action.ex_date - ONE_DAY)[0]
        return [name, *(change.instrument for change in self._lineage.former(name, action.ex_date))][-1]

    def _currency(self, action: Action) -> str | None:
        instrument = self._book.instruments.get(action.instrument)
        return None if instrument and action.currency == instrument.currency else action.currency


def may_be_one_event(one: Action, other: Action) -> bool:
    """Of two rows of the book."""
    is_alike = one.instrument == other.instrument and any({one.type, other.type} <= kind for kind in _KINDS)
    is_like_payment = one.type is other.type and one.type in PAYMENTS  # whatever the amounts
    return is_alike and _days_apart(one, other) <= _NEAR_DAYS and (is_like_payment or _is_repeat(one, other))


def _is_repeat(one: Action, other: Action) -> bool:
    """Whether two rows of one source may well be one event."""
    if one.type in PAYMENTS:
        is_same_type = one.type is other.type
        return (is_same_type and one.ex_date == other.ex_date) or (
            one.amount == other.amount and _days_apart(one, other) <= _REPEAT_DAYS
        )
    if one.type in DISTRIBUTIONS or other.type in DISTRIBUTIONS:
        return one.other == other.other
    return True


def _is_close(one: Fraction | None, other: Fraction | None, tolerance: Fraction) -> bool:
    return one == other or bool(one and other and abs(one - other) <= tolerance * max(one, other))


def _days_apart(one: Action, other: Action) -> int:
    return abs((one.ex_date - other.ex_date).days)


def _listed(actions: Iterable[Action]) -> str:
    return " and the ".join(map(str, list(actions)[:3]))
