"""For tests of the closing job and of what it stores."""

import csv
import io
from contextlib import contextmanager

from sqlalchemy import text

from indexbeat.book.reader import read_book
from indexbeat.cli.deployment import Deployment
from indexbeat.eod.closing.job import ClosingJob
from indexbeat.eod.state import EodState
from indexbeat.model.times import parse_time
from tests.support.books import write_book
from tests.support.commands import indexbeat

_HEAD = (
    'calendar = "XNYS"\nstart_date = 2026-03-27\nstart_level = 1000\ninterval = 1800\n[rounding]\nlevel = 8\n'
)


def index_table(name, currency, returns):
    return f'[[index]]\nid = "{name}"\ncurrency = "{currency}"\nreturn = "{returns}"\n'


WORLD_FAMILIES = {
    "world": f'formula = "divisor"\n{_HEAD}'
    + index_table("WP", "USD", "price")
    + index_table("WN", "GBP", "net")
    + '[[index]]\nid = "WH"\nhedges = "WN"',
    "fund": f'formula = "shares"\n{_HEAD}' + index_table("FUND", "USD", "gross"),
    "ty": f'formula = "futures"\nroll = {{ root = "TY", start = 5, days = 5 }}\n{_HEAD}'
    + index_table("TY", "USD", "price"),
}
# London changes its clocks on the 29th, hedges reset on the 31st, both markets shut on the 3rd, and London
# on the 6th too. A splits and pays on the 31st, C replaces B after the 1st, and the 2nd has no fixing.
WORLD_CLOSES = [
    "date,A,B,C,L,TYM26",
    "2026-03-27,100,50,20,400,110",
    "2026-03-30,101,51,20.5,404,110.5",
    "2026-03-31,50.5,50.5,20.25,402,110.25",
    "2026-04-01,51,50,20.75,406,111",
    "2026-04-02,52,49,21,401,110.75",
    "2026-04-06,51.5,49.5,21.25,,110.5",
]
WORLD_FIXINGS = [
    "date,pair,rate,forward",
    "2026-03-27,GBP/USD,1.30,1.301",
    "2026-03-30,GBP/USD,1.31,1.312",
    "2026-03-31,GBP/USD,1.305,1.306",
    "2026-04-01,GBP/USD,1.295,",
    "2026-04-06,GBP/USD,1.32,1.321",
]


def write_world(folder, through="2026-04-06"):
    """Two currencies, a hedge, futures and an index of indices, with prices through a day."""
    closes, fixings = (
        [rows[0], *(row for row in rows if row[:10] <= through)] for rows in (WORLD_CLOSES, WORLD_FIXINGS)
    )
    return write_book(
        folder,
        WORLD_FAMILIES,
        instruments="""
            id,currency,exchange,country,name
            A,USD,XNYS,US,Alpha
            B,USD,XNYS,US,
            C,USD,XNYS,US,
            L,GBp,XLON,GB,
            TYM26,USD,XNYS,,
        """,
        compositions="""
            family,date,instrument,weight
            world,2026-03-27,A,40
            world,2026-03-27,B,30
            world,2026-03-27,L,30
            world,2026-04-01,A,30
            world,2026-04-01,C,30
            world,2026-04-01,L,40
            fund,2026-03-27,WP,100
            fund,2026-03-27,TY,35
            fund,2026-03-27,cash:USD,-35
        """,
        actions="ex_date,instrument,type,amount,ratio\n2026-03-31,A,split,,2\n2026-03-31,A,dividend,1,",
        withholding="country,rate\nUS,30%\nGB,0",
        closes="\n".join(closes),
        fixings="\n".join(fixings),
    )


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def rows(output):
    return [tuple(row) for row in csv.reader(io.StringIO(output))][1:]


@contextmanager
def ledger_of(book, **flags):
    with Deployment.of(book, **flags).ledger() as ledger:
        yield ledger


def close_through(book, time, **flags):
    """The closing job alone, at a time."""
    with ledger_of(book, **flags) as ledger:
        eod = EodState(ledger, read_book(book))
        eod.sync()
        job = ClosingJob(eod)
        while job.close_next_days(parse_time(time)) is not None:
            pass
        return job


def closes(book, **flags):
    """The levels that stand, by (ISO date, index), as `history` gives them."""
    with ledger_of(book, **flags) as ledger:
        indices = [index.id for family in ledger.definitions() for index in family.indices]
        return {(str(one.day), index): one.level for index in indices for one in ledger.closes(index)}


def last_run(book, **flags):
    with ledger_of(book, **flags) as ledger:
        return ledger.last_ids()[0]


def succeeds(*arguments):
    result = indexbeat(*arguments)
    assert result.code == 0, result.err
    return result


def tamper(ledger, statement):
    """Changes a SQLite ledger as its owner could, past the triggers."""
    with ledger.database.writing() as connection:
        for name in connection.scalars(text("SELECT name FROM sqlite_master WHERE type = 'trigger'")).all():
            connection.execute(text(f"DROP TRIGGER {name}"))
        assert connection.execute(text(statement)).rowcount, statement


async def lose_redis(store):
    """Empties the test's own namespace, as a flush would."""
    client, prefix = store.connection.client, store.connection.spread_key("")[:-1]
    await client.delete(*await client.keys(f"*{prefix}*"))
