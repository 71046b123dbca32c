import os
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Annotated

import typer
from rich.console import Console
from rich.live import Live

from indexbeat.cli.client.connecting import TrustedFile, connected
from indexbeat.cli.client.level_views import LevelTable, Shown, print_lines
from indexbeat.cli.options import ApiKey, ServiceUrl
from indexbeat.client.answers import SIMULATED, LevelUpdate, StreamEvent, Subscribed


def command(
    indices: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[INDEX]...", help="Ids, ISINs, RICs or tickers. Default: all.", show_default=False
        ),
    ] = None,
    url: ServiceUrl = None,
    key: ApiKey = None,
    ca_file: TrustedFile = None,
) -> None:
    """Show live levels: a table at a terminal, otherwise a line for each. It resumes after a break.

    Example: `indexbeat watch EX3N EX3 --url http://127.0.0.1:8700`
    """
    codes = [code.strip() for given in indices or () for code in given.split(",") if code.strip()]
    with suppress(KeyboardInterrupt), connected(url, key, ca_file) as client:
        events = client.events(codes or None, skip_gaps=True)
        if sys.stdout.isatty():
            _in_a_table(events, client.url)
        else:
            _in_lines(events)


def _in_lines(events: Iterable[StreamEvent]) -> None:
    try:
        _watch(events, print_lines, lambda: _say(SIMULATED))
    except BrokenPipeError:  # as under `| head`; the flush at exit must not complain either
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _in_a_table(events: Iterable[StreamEvent], url: str) -> None:
    table = LevelTable()
    table.title = f" {url}"
    live = Live(table, console=Console(), refresh_per_second=5, redirect_stderr=sys.stderr.isatty())

    def show(levels: Sequence[Shown]) -> None:
        table.update(levels)
        live.start()  # not before, so that a refusal is one line

    def mark_simulated() -> None:
        table.title = f" {url}  {SIMULATED}"

    try:
        _watch(events, show, mark_simulated)
    finally:
        live.stop()


def _watch(
    events: Iterable[StreamEvent], show: Callable[[Sequence[Shown]], None], mark_simulated: Callable[[], None]
) -> None:
    for event in events:
        if isinstance(event, LevelUpdate):
            if event.levels:
                show(event.fields["levels"])  # digit for digit as they were sent
        elif isinstance(event, Subscribed):
            if event.resumed:
                _say("connected again")
            if event.simulated:
                mark_simulated()
        else:
            _say(str(event))


def _say(text: str) -> None:
    # A reason is someone's own text, and must not steer the terminal.
    print("".join(one if one.isprintable() else " " for one in text), file=sys.stderr, flush=True)
