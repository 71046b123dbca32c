import asyncio
import time
from datetime import date
from typing import Annotated

import typer

from indexbeat.cli.options import BookPath, date_option
from indexbeat.cli.output import warn
from indexbeat.cli.syncing import report
from indexbeat.errors import IndexbeatError
from indexbeat.runtime.clock import WallClock
from indexbeat.sync.decisions import decide
from indexbeat.sync.run import SyncRequest, sync


def command(
    book: BookPath,
    first: Annotated[
        date | None, date_option("--from", "Default: the first day that the book needs.")
    ] = None,
    last: Annotated[date | None, date_option("--to", "Default: today, and for actions 60 days on.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be done, and write nothing.")
    ] = False,
    accept: Annotated[
        list[str] | None,
        typer.Option("--accept", metavar="ID", help="File an action that waits; may be repeated."),
    ] = None,
    reject: Annotated[
        list[str] | None, typer.Option("--reject", metavar="ID", help="Drop one for good; may be repeated.")
    ] = None,
) -> None:
    """Add the closes, actions, fixings and interest rates that the book lacks, from its sources.

    It changes no row of yours. Running it again adds nothing.

    Example: `indexbeat sync mybook`
    """
    if accept or reject:
        if first or last:
            raise IndexbeatError("--accept and --reject ask no source, so they take no --from or --to")
        done, warnings = decide(book, accept or (), reject or (), dry_run)
        print(*done, *(["This was a dry run: nothing was written."] if dry_run else []), sep="\n")
        warn(warnings)
        return
    if first and last and first > last:
        raise IndexbeatError(f"--from {first} is after --to {last}")
    if any(day and not 1900 <= day.year < 2200 for day in (first, last)):
        raise IndexbeatError("--from and --to must be in the years 1900 to 2199")
    report(
        book, asyncio.run(sync(book, WallClock(time.time_ns), SyncRequest(first, last, dry_run)))[0], dry_run
    )
