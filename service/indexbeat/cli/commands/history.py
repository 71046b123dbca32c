from collections.abc import Iterable, Iterator
from datetime import date
from typing import Annotated

from indexbeat.book.problems import Problems
from indexbeat.book.reader import read_book
from indexbeat.cli.deployment import Deployment
from indexbeat.cli.ledger_gaps import ledger_gaps
from indexbeat.cli.options import BookPath, LedgerUrl, State, date_option
from indexbeat.cli.output import print_csv, warn, with_progress
from indexbeat.eod.close_day import ClosedDay
from indexbeat.eod.history import closed_days
from indexbeat.eod.market import Market
from indexbeat.eod.timeline import Timeline
from indexbeat.numeric.exact import fixed_text


def command(
    book: BookPath,
    to: Annotated[date | None, date_option("--to", "The last day.")] = None,
    state: State = None,
    ledger: LedgerUrl = None,
) -> None:
    """Print closing levels from each family's start, from the book alone.

    Example: `indexbeat history mybook --to 2026-03-31 > levels.csv`
    """
    read, problems = read_book(book), Problems()
    days = with_progress(closed_days(Timeline(Market(read)), problems, to), "Closing days")
    print_csv(("date", "index", "level", "divisor"), _rows(days))
    warn(
        [
            *read.warnings,
            *problems.warnings,
            *ledger_gaps(Deployment.of(book, state=state, ledger=ledger), read, to),
        ]
    )
    problems.raise_errors()


def _rows(days: Iterable[ClosedDay]) -> Iterator[tuple[date, str, str, str]]:
    for closed in days:
        for index, level in closed.levels.items():
            basket = closed.opening.baskets.get(index)  # one with an underlying has none
            divisor = fixed_text(basket.divisor, closed.family.rounding.divisor) if basket else ""
            yield closed.opening.day, index, level, divisor
