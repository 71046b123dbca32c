"""A person's word on what waits."""

from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path

from indexbeat.book.settings.file import load_settings
from indexbeat.errors import BookError, IndexbeatError
from indexbeat.model.actions import Action
from indexbeat.sync.filing import ACTION_HEADER, BookDraft, action_cells, sole_writer
from indexbeat.sync.matching import may_be_one_event
from indexbeat.sync.record import Proposal, SyncRecord, read_record, withdrawal_key, write_record
from indexbeat.text.wording import command, some


def decide(
    path: Path, accepted: Collection[str], rejected: Collection[str], dry_run: bool
) -> tuple[list[str], list[str]]:
    """All of them or none, with no source asked. Returns what was done, in words, and warnings."""
    load_settings(path)
    with sole_writer(path), closing(BookDraft(path)) as draft:
        record, done = read_record(path), []
        waiting = {one.id: one for one in record.waiting}
        for name in (*accepted, *rejected):
            if name not in waiting:
                others = f"these do: {some(waiting)}" if waiting else "nothing does"
                raise IndexbeatError(f"nothing waits as {name[:40]!r}; {others}")
        opposed = {key for name in accepted for key in waiting[name].rivals}
        if both := [name for name in accepted if name in rejected or waiting[name].key in opposed]:
            raise IndexbeatError(f"{some(both)} cannot be accepted together with the rest of this command")
        for name in dict.fromkeys(accepted):
            _accept(draft, record, one := waiting[name])
            done += [f"Took out the {row}" for row in one.remove] + (
                [f"Filed the {one.add}"] if one.add else []
            )
        for name in dict.fromkeys(rejected):
            record.rejected += [waiting[name].key, *map(withdrawal_key, waiting[name].replaces)]
            done.append(f"Rejected the {waiting[name].key}")
        record.rejected = sorted(set(record.rejected))
        record.waiting = [
            one for one in record.waiting if one.id not in accepted and one.key not in record.rejected
        ]
        warnings = list(_twins(draft, [waiting[name].add for name in accepted]))
        if not dry_run:
            draft.commit()
            write_record(path, record)
    return done, warnings


def _twins(draft: BookDraft, filed: Collection[Action | None]) -> Iterator[str]:
    """They may be two events after all, so both stand."""
    rows = draft.book.actions
    pairs = {
        (min(at, other_at), max(at, other_at))
        for at, one in enumerate(rows)
        if one in filed
        for other_at, other in enumerate(rows)
        if at != other_at and may_be_one_event(one, other)
    }
    for one, other in ((rows[first], rows[second]) for first, second in sorted(pairs)):
        both = f"the {one} and the {other} ({other.place}) both count"
        yield draft.as_in_book(f"{one.place}: {both}. If they are one event, delete the wrong row")


def _accept(draft: BookDraft, record: SyncRecord, one: Proposal) -> None:
    book = draft.book
    if not (one.add or one.remove):
        raise IndexbeatError(one.advice(draft.path))
    rows = [row for row in book.actions if row in one.remove]
    if len(rows) < len(one.remove):
        raise IndexbeatError(f"the book has changed since {one.id} arose: run {command('sync', draft.path)}")
    draft.remove_actions(rows)
    for key in one.replaces:
        record.filed.pop(key, None)
    if one.new and one.new.id not in book.instruments:
        draft.add_instrument(one.source, one.new)
    if one.add:
        if one.add not in book.actions:  # as it is after a kill between the table and the record
            draft.add_dated("actions", one.source, ACTION_HEADER, [action_cells(one.add)])
        record.filed[one.key] = one.source
    record.rejected += one.rivals
    try:
        draft.read()
    except BookError as error:
        raise BookError(f"{one.id} cannot be filed: write the row yourself, and reject it\n{error}") from None
