from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from indexbeat.book.files import BookFiles
from indexbeat.book.reader import read_files
from indexbeat.cli.deployment import Deployment
from indexbeat.cli.ledger_gaps import ledger_gaps
from indexbeat.cli.options import BookPath, LedgerUrl, State, date_option
from indexbeat.cli.output import warn


def command(
    book: BookPath,
    index: Annotated[str, typer.Argument(metavar="INDEX", help="The index's id.", show_default=False)],
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.", show_default=False)],
    benchmark: Annotated[
        str | None, typer.Option(metavar="INDEX", help="Another index of the book to compare it with.")
    ] = None,
    launch: Annotated[
        date | None, date_option("--launch", "Its first published day. Default: all levels are back-tested.")
    ] = None,
    to: Annotated[date | None, date_option("--to", "The last day.")] = None,
    state: State = None,
    ledger: LedgerUrl = None,
) -> None:
    """Write an index's factsheet, as one page that needs no other file.

    Example: `indexbeat report mybook TOP50 --benchmark WORLD --out top50.html`
    """
    from indexbeat.research.index_book import IndexBook  # slow to import, and `--help` imports every command

    files = BookFiles(book)
    read = read_files(files)
    warn(ledger_gaps(Deployment.of(book, state=state, ledger=ledger), read, to))
    written = IndexBook(files, read, warn).report(index, out, benchmark, launch=launch, end=to)
    print(f"Wrote {written}")
