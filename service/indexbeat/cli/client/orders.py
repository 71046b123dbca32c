"""What the commands that give a running service an order share."""

import sys
from typing import Annotated

import typer

from indexbeat.client.answers import OrderReceipt
from indexbeat.model.times import instant, time_text

Why = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.", show_default=False)]

IndexCode = Annotated[
    str, typer.Argument(metavar="INDEX", help="An id, ISIN, RIC or Bloomberg ticker.", show_default=False)
]

Reason = Annotated[
    str,
    typer.Option(metavar="TEXT", help="Why. It is recorded, and sent to subscribers.", show_default=False),
]

WholeFamily = Annotated[bool, typer.Option("--whole-family", help="Every index of that index's family.")]


def time_of(receipt: OrderReceipt) -> str:
    return time_text(instant(receipt.time))


def report(receipt: OrderReceipt, done: str) -> None:
    print(done)
    if receipt.pending:
        print("warning: it is on the record, but takes effect only once Redis is back", file=sys.stderr)
