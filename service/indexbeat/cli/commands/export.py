from datetime import date

from indexbeat.book.importing.target import Target
from indexbeat.book.reader import read_book
from indexbeat.book.tables.interest_rates import INTEREST_RATE_COLUMNS
from indexbeat.cli.deployment import Deployment
from indexbeat.cli.options import BookPath, LedgerUrl, RedisUrl, State
from indexbeat.cli.output import warn, with_progress
from indexbeat.eod.export import interest_only_in, ledger_only
from indexbeat.model.day_prices import DayPrices
from indexbeat.numeric.exact import long_text, price_text


def command(book: BookPath, state: State = None, redis: RedisUrl = None, ledger: LedgerUrl = None) -> None:
    """Write into the book the closes, fixings and interest rates of closed days that only the ledger has.

    It adds a file for each day, and changes none. Running it again adds nothing.

    Example: `indexbeat export mybook`
    """
    read, target = read_book(book), Target(book)
    warn(read.warnings)
    with Deployment.of(book, state=state, redis=redis, ledger=ledger).ledger(create=False) as opened:
        for day, prices in with_progress(ledger_only(read, opened), "Exporting days"):
            _write(target, day, prices)
        rates = [(one.day, one.name, long_text(one.percent)) for one in interest_only_in(read, opened)]
        target.add_rows("interest_rates", "ledger", INTEREST_RATE_COLUMNS.required, rates)
    print("Wrote:" if target.written else "The book already has every price.", *target.written, sep="\n  ")


def _write(target: Target, day: date, prices: DayPrices) -> None:
    name, tables = f"ledger-{day}", (prices.closes, prices.opens)
    closes = (
        (day, one, *(price_text(table[one]) if one in table else "" for table in tables))
        for one in sorted({*prices.closes, *prices.opens})
    )
    target.add_rows("closes", name, ("date", "instrument", "close", "open"), closes)
    fixings = (
        (day, pair, long_text(one.rate), one.forward and long_text(one.forward))
        for pair, one in sorted(prices.fixings.items())
    )
    target.add_rows("fixings", name, ("date", "pair", "rate", "forward"), fixings)
