import time
from collections import deque
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from indexbeat.cli.deployment import Deployment, actor
from indexbeat.cli.ledger_jobs import DryRun, Families, Reason, eod_state, needs_reason, recover, until_first
from indexbeat.cli.options import BookPath, LedgerUrl, RedisUrl, State, date_option
from indexbeat.cli.output import print_csv, warn, with_progress
from indexbeat.eod.checks.stakes import listed, ranked
from indexbeat.eod.revising.reconciliation import Reconciliation
from indexbeat.eod.revising.restating import Restatement
from indexbeat.errors import IndexbeatError
from indexbeat.text.wording import command as command_line
from indexbeat.text.wording import counted, some


def command(
    book: BookPath,
    first: Annotated[date, date_option("--from", "The first closed day to work out again.")],
    reason: Reason = "",
    family: Families = None,
    dry_run: DryRun = False,
    keep: Annotated[
        bool, typer.Option("--keep", help="Let the published closes stand, and end the alerts about them.")
    ] = False,
    state: State = None,
    redis: RedisUrl = None,
    ledger: LedgerUrl = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="Use new prices or actions that look wrong.")
    ] = False,
    drop_closes: Annotated[
        bool, typer.Option("--drop-closes", help="Carry prices where the book has lost a recorded close.")
    ] = False,
) -> None:
    """Recalculate closed days from the book, as a new revision of each close that differs.

    It covers the families that hold a restated index too, and rolls forward to today's basket.
    The closer then publishes the new closes, with a notice.

    Example: `indexbeat restate mybook --from 2026-03-16 --reason "KO's close was wrong"`
    """
    needs_reason(reason, dry_run)
    if keep and (dry_run or family):
        raise typer.BadParameter("--keep goes with neither --dry-run nor --family")
    deployment = Deployment.of(book, state=state, redis=redis, ledger=ledger)
    with eod_state(deployment, family) as eod:
        if not dry_run:
            recover(deployment, eod)
        if keep:
            reconciliation = Reconciliation(eod)
            kept = reconciliation.keep_published(first, time.time_ns(), actor(), reason)
            print_csv(("date", "kept"), ((discrepancy.day, discrepancy.effect) for discrepancy in kept))
            warn(_earlier(reconciliation, first, book))
            return

        def restate() -> Restatement:
            restatement = Restatement(eod, first, eod.recorded(family or ()))
            deque(with_progress(restatement.walk(), "Restating days"), maxlen=0)
            objections = _objections(restatement, book, accept, drop_closes)
            if dry_run:
                restatement.warnings += objections
            elif objections:
                raise IndexbeatError("\n".join([*objections, "nothing was restated"]))
            elif restatement.revised:
                restatement.store(time.time_ns(), actor(), reason)
            return restatement

        done, reconciliation = until_first(eod, restate), Reconciliation(eod)
        reconciliation.check(time.time_ns(), record=bool(done.revised) and not dry_run)
        done.warnings += _earlier(reconciliation, first, book)
    print_csv(
        ("date", "index", "published", "restated"),
        ((one.day, one.index, one.before, one.after) for one in done.differences),
    )
    warn(done.warnings)
    counts = f"{counted(len(done.differences), 'close')}, in {len(done.revised)} of the families"
    outcome = f"would restate {counts}" if dry_run else f"restated {counts}"
    typer.echo(outcome if done.revised else "nothing differs, so nothing was restated", err=True)


def _earlier(reconciliation: Reconciliation, first: date, book: Path) -> list[str]:
    earlier = (one for one in reconciliation.discrepancies if one.day < first)
    return [f"an earlier day differs: {one.alert(book).message}" for one in earlier]


def _objections(restatement: Restatement, book: Path, accept: bool, drop_closes: bool) -> list[str]:
    found = []
    if restatement.doubts and restatement.revised and not accept:
        day = min(stake.doubt.day for stake in restatement.doubts)
        found.append(
            f"from {day}, {listed(ranked(restatement.doubts))}: mend that, or if it is right add --accept"
        )
    if restatement.dropped and not drop_closes:
        closes = some([f"{name} on {day}" for day, name in sorted(set(restatement.dropped))])
        found.append(
            f"the recorded close of {closes} would give way to a carried price: put it in the book, or add "
            f"--drop-closes. To change an id, first undo that and run {command_line('export', book)}"
        )
    return found
