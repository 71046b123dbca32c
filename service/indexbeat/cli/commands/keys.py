import heapq
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from indexbeat.book.family_file import FamilyFile
from indexbeat.book.identifiers import checked_id
from indexbeat.book.problems import Problems, did_you_mean
from indexbeat.book.toml_file import read_toml
from indexbeat.cli.deployment import Deployment, actor
from indexbeat.cli.options import BookPath, LedgerUrl, State, date_option
from indexbeat.cli.output import print_csv, warn
from indexbeat.model.times import DAY, HOUR, MINUTE, NEVER, SECOND, midnight, parse_time, time_text
from indexbeat.runtime.access import KEY_EVENTS, Keys, Role
from indexbeat.store.ledger.audit_rows import AuditRow, read_rows, read_totals
from indexbeat.store.ledger.ledger import Ledger
from indexbeat.store.ledger.records import StoredEvent

app = typer.Typer(help="Manage access keys, and see their use. A running service follows within a second.")
Name = Annotated[str, typer.Argument(metavar="NAME", help="Whose key it is.", show_default=False)]
OnlyName = Annotated[str | None, typer.Argument(metavar="[NAME]", help="One key alone.", show_default=False)]
First = Annotated[date | None, date_option("--from", "The first day, in UTC.")]
Last = Annotated[date | None, date_option("--to", "The last day, in UTC.")]
_ROLES = typer.Option(help="Some of read,feed,operate.")
_INDICES = typer.Option(help="The ids that it is licensed for, or * for all.")
_LEVELS_ONLY = typer.Option("--levels-only/--constituents", help="Whether it is kept from what indices hold.")
_EXPIRES = typer.Option(metavar="WHEN", help="Its last day in UTC, a time with a zone, or `never`.")
_UNITS = {"s": SECOND, "m": MINUTE, "h": HOUR, "d": DAY}


@app.command()
def create(
    book: BookPath,
    name: Name,
    roles: Annotated[str, _ROLES] = "read",
    indices: Annotated[str, _INDICES] = "*",
    state: State = None,
    ledger: LedgerUrl = None,
    levels_only: Annotated[bool, _LEVELS_ONLY] = False,
    expires: Annotated[str, _EXPIRES] = "never",
) -> None:
    """Print a new key. Only its hash is kept. From the first key on, every client needs one.

    Example: `indexbeat keys create mybook desk --roles read --indices EX3N,EX3`
    """
    terms = _terms(roles, indices, levels_only, expires)
    with _as_bad_parameter():
        checked_id(name)
    with Deployment.of(book, state=state, ledger=ledger).ledger() as opened:
        print(Keys(opened).create(name, now_ns=time.time_ns(), actor=actor(), **terms))
    _warn_of_unknown(terms["indices"], book)


@app.command()
def edit(
    book: BookPath,
    name: Name,
    roles: Annotated[str | None, _ROLES] = None,
    indices: Annotated[str | None, _INDICES] = None,
    levels_only: Annotated[bool | None, _LEVELS_ONLY] = None,
    expires: Annotated[str | None, _EXPIRES] = None,
    state: State = None,
    ledger: LedgerUrl = None,
) -> None:
    """Change what a key allows, or renew it. Its holder keeps the same key, and what is not given stays.

    Example: `indexbeat keys edit mybook desk --indices EX3N --expires 2099-12-31`
    """
    if not (terms := _terms(roles, indices, levels_only, expires)):
        raise typer.BadParameter("give --roles, --indices, --levels-only, --constituents or --expires")
    with _ledger(book, state, ledger) as opened:
        Keys(opened).edit(name, time.time_ns(), actor(), **terms)
    _warn_of_unknown(terms.get("indices"), book)


@app.command()
def rotate(
    book: BookPath,
    name: Name,
    overlap: Annotated[str, typer.Option(help="How long the old key works on: 0, 30m, 12h, 7d.")] = "24h",
    state: State = None,
    ledger: LedgerUrl = None,
) -> None:
    """Print a new key with the same name and terms. After the overlap, the old one's connections close.

    Example: `indexbeat keys rotate mybook desk --overlap 7d`
    """
    if not (match := re.fullmatch(r"0|([0-9]{1,4})([smhd])", overlap.strip())):
        raise typer.BadParameter(f"{overlap!r} is no overlap such as 0, 30m, 12h or 7d")
    overlap_ns = int(match[1]) * _UNITS[match[2]] if match[1] else 0
    with _ledger(book, state, ledger) as opened:
        keys = Keys(opened)
        if not keys.current(keys.existing(name)):
            warn([f"{name} has expired, and so has the new key: renew it with `keys edit --expires`"])
        print(keys.rotate(name, overlap_ns, time.time_ns(), actor()))


@app.command("list")
def list_keys(book: BookPath, state: State = None, ledger: LedgerUrl = None) -> None:
    """Print the keys that are not revoked. The last three columns are there once a key has one of them.

    Example: `indexbeat keys list mybook`
    """
    with _ledger(book, state, ledger) as opened:
        keys = Keys(opened)
        keys.load()
    overlaps = keys.overlaps()
    rows = [
        (
            *(name, " ".join(sorted(one.roles)), " ".join(sorted(one.indices or "*"))),
            *("yes" if one.levels_only else "", _time(one.expires_ns), _time(overlaps.get(name))),
        )
        for name, one in keys.named().items()
    ]
    header = ("name", "roles", "indices", "levels_only", "expires", "old_key_ends")
    width = len(header) if any(any(row[3:]) for row in rows) else 3
    print_csv(header[:width], (row[:width] for row in rows))
    warn(f"{name} has expired" for name, one in keys.named().items() if not keys.current(one))


@app.command()
def revoke(book: BookPath, name: Name, state: State = None, ledger: LedgerUrl = None) -> None:
    """Revoke a key, and close its connections.

    Example: `indexbeat keys revoke mybook desk`
    """
    with _ledger(book, state, ledger) as opened:
        Keys(opened).revoke(name, time.time_ns(), actor())


@app.command()
def audit(
    book: BookPath,
    name: OnlyName = None,
    first: First = None,
    last: Last = None,
    state: State = None,
    ledger: LedgerUrl = None,
) -> None:
    """Print the audit trail: logins, refusals, downloads, usage by the hour, and changes to keys.

    Example: `indexbeat keys audit mybook desk --from 2026-03-01`
    """
    from_ns, before_ns = _span(first, last)
    with _ledger(book, state, ledger) as opened:
        changes = [
            row for row in map(_change, _key_events(opened, name)) if from_ns <= row.period_ns < before_ns
        ]
        used = read_rows(opened.database, from_ns, before_ns, name)
        rows = heapq.merge(changes, used, key=lambda row: row.period_ns)
        header = ("time", "key", "kind", "channel", "address", "detail", "count", "bytes")
        print_csv(header, ((_time(row.period_ns), *row[1:]) for row in rows))


@app.command()
def usage(
    book: BookPath,
    name: OnlyName = None,
    first: First = None,
    last: Last = None,
    state: State = None,
    ledger: LedgerUrl = None,
) -> None:
    """Print the audit trail's totals for each key.

    Example: `indexbeat keys usage mybook --from 2026-03-01 --to 2026-03-31`
    """
    with _ledger(book, state, ledger) as opened:
        _key_events(opened, name)
        totals = read_totals(opened.database, *_span(first, last), name)
    header = ("key", "kind", "channel", "count", "bytes", "last")
    print_csv(header, ((*total[:-1], _time(total.last_ns)) for total in totals))


@contextmanager
def _ledger(book: Path, state: Path | None, url: str | None) -> Iterator[Ledger]:
    with Deployment.of(book, state=state, ledger=url).ledger(create=False) as opened:
        yield opened


@contextmanager
def _as_bad_parameter() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def _terms(
    roles: str | None, indices: str | None, levels_only: bool | None, expires: str | None
) -> dict[str, Any]:
    """Those that are given, as fields of `Grant`."""
    terms: dict[str, Any] = {} if levels_only is None else {"levels_only": levels_only}
    with _as_bad_parameter():
        if roles is not None:
            named = [role.strip() for role in roles.split(",")]
            for unknown in set(named).difference(Role):
                raise ValueError(f"{unknown!r} is no role: use {', '.join(Role)}")
            terms["roles"] = frozenset(map(Role, named))
        if indices is not None:
            ids = (checked_id(index.strip()) for index in indices.split(","))
            terms["indices"] = None if indices.strip() == "*" else frozenset(ids)
        if expires is not None:
            terms["expires_ns"] = None if expires.strip() == "never" else _expiry(expires.strip())
    return terms


def _expiry(text: str) -> int:
    try:
        is_day = len(text) == len("2027-12-31")
        expires_ns = parse_time(f"{text}T00:00Z") + DAY if is_day else parse_time(text)
    except ValueError:
        raise ValueError(f"--expires takes 2027-12-31, 2027-12-31T17:00Z or never, not {text!r}") from None
    if expires_ns <= time.time_ns():
        raise ValueError(f"--expires {text} is in the past: to end a key now, revoke it")
    return expires_ns


def _warn_of_unknown(licensed: frozenset[str] | None, book: Path) -> None:
    """No error, since an index may be licensed before its launch."""
    if licensed:
        files = (read_toml(path, FamilyFile, Problems()) for path in book.glob("indices/*.toml"))
        known = {index.id for file in files if file for index in file.index}
        warn(
            f"the licence names {name!r}, which is the id of no index in the book{did_you_mean(name, known)}"
            for name in sorted(licensed - known)
        )


def _span(first: date | None, last: date | None) -> tuple[int, int]:
    if first and last and first > last:
        raise typer.BadParameter("--from is after --to")
    bounds = (midnight(first or date.min), midnight(last or date.max) + DAY)
    from_ns, before_ns = (max(0, min(NEVER, bound)) for bound in bounds)
    return from_ns, before_ns


def _key_events(ledger: Ledger, name: str | None) -> list[StoredEvent]:
    """A misspelt name must not look like a key that was never used."""
    events = ledger.events(KEY_EVENTS)
    if name is not None and name not in (names := {stored.event.subject for stored in events}):
        raise typer.BadParameter(f"no key was ever named {name!r}{did_you_mean(name, names)}")
    return [stored for stored in events if name in (None, stored.event.subject)]


def _change(stored: StoredEvent) -> AuditRow:
    detail, words = stored.event.detail, [f"by {stored.run.actor}"]
    if "roles" in detail:
        words += [f"roles {' '.join(detail['roles'])}", f"indices {' '.join(detail['indices'] or '*')}"]
    words += ["levels only"] if detail.get("levels_only") else []
    times = {"expires_ns": "expires", "overlap_ends_ns": "old key ends"}
    words += [f"{label} {_time(detail[field])}" for field, label in times.items() if detail.get(field)]
    second_ns = stored.run.time_ns // SECOND * SECOND
    return AuditRow(second_ns, stored.event.subject, stored.event.kind, "command", "", "; ".join(words), 1, 0)


def _time(time_ns: int | None) -> str:
    return "" if time_ns is None else time_text(time_ns, 0)
