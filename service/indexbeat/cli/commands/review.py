import sys
from contextlib import nullcontext
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from indexbeat.book.book import Book
from indexbeat.book.reader import read_book
from indexbeat.cli.deployment import Deployment
from indexbeat.cli.options import BookPath, LedgerUrl, State, date_option
from indexbeat.cli.output import print_csv, warn, with_progress
from indexbeat.review.results.filing import (
    alone_in,
    composition_path,
    file_reviews,
    is_in_book,
    write_reports,
)
from indexbeat.review.results.outcome import COMPOSITION_HEADER
from indexbeat.review.results.report import headline
from indexbeat.review.results.state import review_folder
from indexbeat.review.results.superseded import composition_file, is_extraordinary, leftovers, without
from indexbeat.review.reviewer import Reviewer

_GONE = "the schedule no longer has its date"
_EXTRAORDINARY = "it is from a review outside the schedule"


def command(
    book: BookPath,
    family: Annotated[
        str, typer.Argument(metavar="FAMILY", help="Its file's name in indices/.", show_default=False)
    ],
    day: Annotated[
        date | None, date_option("--date", "The selection day. Default: the latest with data.")
    ] = None,
    first: Annotated[
        date | None, date_option("--from", "Run every review from this selection day, in order.")
    ] = None,
    effective: Annotated[
        date | None, date_option("--effective", "The rebalance day of a review outside the schedule.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the composition as CSV, and leave the book alone.")
    ] = False,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace",
            help="Replace a different composition. With --from, remove an earlier schedule's too.",
        ),
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the report here too, even in a dry run.")
    ] = None,
    state: State = None,
    ledger: LedgerUrl = None,
) -> None:
    """Select and weight a family's members by its rules, and add the composition to the book.

    Examples:

    - `indexbeat review sample boston-harbor --dry-run`
    - `indexbeat review mybook top50 --date 2026-03-13`
    - `indexbeat review mybook top50 --from 2024-01-01`
    """
    if effective and (first or not day):
        raise typer.BadParameter("--effective goes with --date, and not with --from")
    with nullcontext() if dry_run or not book.is_dir() else alone_in(book):
        read = _with_ledgers_prices(read_book(book), Deployment.of(book, state=state, ledger=ledger))
        warn(read.warnings)
        reviewer = Reviewer(read, family)
        family, superseded = reviewer.family.id, list[date]()
        if first:
            due = reviewer.occasions.between(first, day)
            reviews = [one for one in due if not is_extraordinary(read, family, one.rebalance_date)]
            displaced = [one.rebalance_date for one in due if one not in reviews]
            if superseded := _superseded(read, reviewer, first, day, displaced, replace=replace):
                # They go first, or the new reviews would start from their members.
                reviewer = Reviewer(read := without(read, family, superseded), family)
        else:
            reviews = [reviewer.occasions.on(day, effective) if day else reviewer.occasions.latest()]
        outcomes = [
            reviewer.run(review, is_extraordinary=bool(effective))
            for review in with_progress(reviews, "Reviewing", len(reviews))
        ]
        for outcome in outcomes:
            warn(f"{outcome.review.selection_date}: {text}" for text in outcome.portfolio.review.warnings)
        if report:
            write_reports(report, outcomes)
        if dry_run:
            warn(f"{composition_file(book, family, one)} would be removed: {_GONE}" for one in superseded)
            print("\n".join(map(headline, outcomes)), file=sys.stderr)
            print_csv(COMPOSITION_HEADER, (row for outcome in outcomes for row in outcome.rows()))
            return
        warn(file_reviews(read, family, outcomes, replace=replace, superseded=superseded))
        warn(f"{composition_file(book, family, one)} is removed: {_GONE}" for one in superseded)
    for outcome in outcomes:
        filed = (
            "Already in the book" if is_in_book(read, outcome) else f"Wrote {composition_path(book, outcome)}"
        )
        folder = review_folder(book, outcome.family.id, outcome.review.rebalance_date)
        print(f"{headline(outcome)}\n{filed}; the report is in {folder}")


def _superseded(
    book: Book, reviewer: Reviewer, first: date, last: date | None, displaced: list[date], *, replace: bool
) -> list[date]:
    """The compositions to remove. Those that stay outside the schedule get a warning.

    On the `displaced` dates of the schedule, an extraordinary review stands in for the schedule's.
    """
    family = reviewer.family.id
    found = leftovers(book, family, first, last or date.max, reviewer.occasions.is_due)
    staying = dict.fromkeys(found.unexplained, "it is outside the schedule, and not as a review left it")
    staying |= dict.fromkeys([] if replace else found.superseded, f"{_GONE}, so --replace would remove it")
    staying |= dict.fromkeys(found.extraordinary, _EXTRAORDINARY)
    staying |= dict.fromkeys(displaced, f"{_EXTRAORDINARY}, so the schedule's of that date is not run")
    warn(f"{composition_file(book.path, family, day)} stays in force: {why}" for day, why in staying.items())
    return found.superseded if replace else []


def _with_ledgers_prices(book: Book, deployment: Deployment) -> Book:
    if not deployment.has_ledger:
        return book
    from indexbeat.eod.export import ledger_only, with_prices  # slow to import, and most books have no ledger

    with deployment.ledger() as ledger:
        return with_prices(book, dict(ledger_only(book, ledger)))
