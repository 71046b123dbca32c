from collections.abc import Iterable, Iterator
from datetime import date
from typing import Annotated

from indexbeat.book.book import Book
from indexbeat.book.problems import Problems
from indexbeat.book.reader import read_book
from indexbeat.cli.deployment import Deployment
from indexbeat.cli.options import BookPath, LedgerUrl, State, date_option
from indexbeat.cli.output import print_csv, warn, with_progress
from indexbeat.eod.close_day import ClosedDay
from indexbeat.eod.history import closed_days
from indexbeat.eod.market import Market
from indexbeat.eod.timeline import Timeline
from indexbeat.errors import IndexbeatError
from indexbeat.numeric.exact import fixed_text
from indexbeat.text.wording import command as command_line
from indexbeat.text.wording import some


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
            *_lacking(Deployment.of(book, state=state, ledger=ledger), read, to),
        ]
    )
    problems.raise_errors()


def _lacking(deployment: Deployment, book: Book, through: date | None) -> Iterator[str]:
    if not deployment.has_ledger:
        return
    # Slow to import, and most books have no ledger.
    from indexbeat.eod.barriers import BarrierRecord
    from indexbeat.eod.export import interest_only_in, ledger_only

    try:
        with deployment.ledger() as ledger:
            first = next(ledger_only(book, ledger, through or date.max), None)
            rates, barriers = interest_only_in(book, ledger, through or date.max), BarrierRecord(ledger)
            barriers.sync()
    except IndexbeatError as error:
        yield f"the ledger may have prices that the book lacks, but it cannot be read: {error}"
        return
    export = command_line("export", book.path)
    if first:
        day, prices = first
        names = some([*{**prices.closes, **prices.opens}, *prices.fixings])
        yield f"the ledger has prices that the book lacks, first on {day} ({names}): run {export}"
    if rates:
        yield f"the ledger has interest rates that the book lacks, first {rates[0]}: run {export}"
    if hits := [
        f"{index} on {day}"
        for (day, index), one in barriers.latest.items()
        if one.value and day <= (through or day)
    ]:
        yield f"history sees only closes, so it departs from the ledger at the barrier hits of {some(hits)}"


def _rows(days: Iterable[ClosedDay]) -> Iterator[tuple[date, str, str, str]]:
    for closed in days:
        for index, level in closed.levels.items():
            basket = closed.opening.baskets.get(index)  # one with an underlying has none
            divisor = fixed_text(basket.divisor, closed.family.rounding.divisor) if basket else ""
            yield closed.opening.day, index, level, divisor
