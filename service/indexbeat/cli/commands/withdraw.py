import time
from datetime import date
from typing import Annotated

import typer

from indexbeat.audit.recomputing import find_indices
from indexbeat.cli.deployment import Deployment, actor
from indexbeat.cli.ledger_jobs import Reason, needs_reason
from indexbeat.cli.options import BookPath, LedgerUrl, RedisUrl, State, date_option
from indexbeat.eod.barriers import BarrierRecord, barrier_event
from indexbeat.errors import IndexbeatError
from indexbeat.model.ticks import Tick, TickKind
from indexbeat.text.wording import command as command_line


def command(
    book: BookPath,
    index: Annotated[str, typer.Argument(metavar="INDEX", help="Its id, ISIN, RIC or Bloomberg ticker.")],
    day: Annotated[date, date_option("--date", "The day of the hits.")],
    reason: Reason,
    state: State = None,
    redis: RedisUrl = None,
    ledger: LedgerUrl = None,
) -> None:
    """Take back a day's barrier hits that a wrong price caused. Put the price right first.

    Example: `indexbeat withdraw mybook EX3X2 --date 2026-03-16 --reason "The exchange cancelled the trade"`
    """
    if not reason.strip():
        raise typer.BadParameter("say why with --reason")
    needs_reason(reason, dry_run=False)
    with Deployment.of(book, state=state, redis=redis, ledger=ledger).ledger(create=False) as opened:
        [name], record, now_ns = find_indices(opened, [index]), BarrierRecord(opened), time.time_ns()
        record.sync()
        if not (
            hit := next((one for one in record.standing() if (one.day, one.symbol) == (day, name)), None)
        ):
            raise IndexbeatError(f"{name} has no barrier hit on {day}")
        later_ns = max(now_ns, hit.time_ns + 1)  # whatever this host's clock says
        opened.record(now_ns, barrier_event(Tick(name, TickKind.WITHDRAWAL, day, later_ns)), actor(), reason)
        is_closed = bool(opened.closes(name, day, day))
    restate = command_line("restate", book, "--from", day, "--reason", "TEXT")
    print(
        f"withdrew the hits of {name} on {day}"
        + (
            f"; that day is closed, so run {restate}"
            if is_closed
            else "; a price that still stands beyond the barrier will hit it again"
        )
    )
