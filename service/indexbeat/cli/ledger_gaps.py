"""What a book's ledger knows and the book does not."""

from collections.abc import Iterator
from datetime import date

from indexbeat.book.book import Book
from indexbeat.cli.deployment import Deployment
from indexbeat.errors import IndexbeatError
from indexbeat.text.wording import command, some


def ledger_gaps(deployment: Deployment, book: Book, through: date | None) -> Iterator[str]:
    """Warnings for a command that calculates from the book alone."""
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
    export = command("export", book.path)
    if first:
        day, prices = first
        names = some([*{**prices.closes, **prices.opens}, *prices.fixings])
        yield f"the ledger has prices that the book lacks, first on {day} ({names}): run {export}"
    if rates:
        yield f"the ledger has interest rates that the book lacks, first {rates[0]}: run {export}"
    if hits := [
        f"{one.symbol} on {one.day}" for one in barriers.standing() if one.day <= (through or one.day)
    ]:
        yield f"history sees only closes, so it departs from the ledger at the barrier hits of {some(hits)}"
