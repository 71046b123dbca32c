import asyncio
from collections.abc import Generator
from contextlib import closing
from datetime import date
from itertools import chain
from typing import Annotated

from indexbeat.audit.replay.export import HEADER, Line, earlier_lines, earlier_strategy_lines, tick_lines
from indexbeat.audit.replay.recorded import RecordedStreams
from indexbeat.book.book import Book
from indexbeat.book.problems import Problems
from indexbeat.book.reader import read_book
from indexbeat.cli.deployment import Deployment
from indexbeat.cli.options import BookPath, LedgerUrl, RedisUrl, State, date_option
from indexbeat.cli.output import print_csv, warn, with_progress
from indexbeat.eod.observed import ObservedPrices
from indexbeat.errors import IndexbeatError
from indexbeat.runtime.clock import WallClock
from indexbeat.runtime.context import Context


def command(
    book: BookPath,
    day: Annotated[date, date_option("--date", "The index day to export.")],
    state: State = None,
    redis: RedisUrl = None,
    ledger: LedgerUrl = None,
) -> None:
    """Print a day's accepted ticks as a recording, which `replay` turns into the levels that were published.

    It is safe beside `serve`.

    Example: `indexbeat record mybook --date 2026-03-16 > ticks.csv`
    """
    read, problems = read_book(book), Problems()
    deployment = Deployment.of(book, state=state, redis=redis, ledger=ledger)
    with deployment.ledger(create=False) as opened, deployment.redis_for_a_job():
        _export(read, deployment.context(WallClock(), opened), day, problems)
    warn(problems.warnings)


def _export(book: Book, context: Context, day: date, problems: Problems) -> None:
    observed, batches = ObservedPrices(context.ledger), _batches(book, context, day, problems)
    observed.sync()
    lines = chain.from_iterable(with_progress(batches, "Reading ticks"))
    with closing(batches):
        if (first := next(lines, None)) is None:
            raise IndexbeatError(f"no ticks are recorded for {day}: check --state, and [retention]")
        print_csv(
            HEADER,
            chain(
                earlier_lines(book, observed, day),
                earlier_strategy_lines(book, context.ledger, day),
                [first],
                lines,
            ),
        )


def _batches(
    book: Book, context: Context, day: date, problems: Problems
) -> Generator[list[Line], None, None]:
    batches = tick_lines(book, RecordedStreams(context.store, context.ledger), day, problems)

    async def following() -> list[Line] | None:
        return await anext(batches, None)

    with asyncio.Runner() as runner:
        try:
            while (lines := runner.run(following())) is not None:
                yield lines
        finally:
            runner.run(context.store.close())
