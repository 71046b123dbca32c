import asyncio
from collections.abc import Awaitable, Callable
from operator import itemgetter
from pathlib import Path
from typing import Annotated

import typer

from indexbeat.cli.client.connecting import TrustedFile
from indexbeat.cli.client.orders import Why
from indexbeat.cli.options import ApiKey, ServiceUrl
from indexbeat.cli.output import print_csv
from indexbeat.client.answers import Json, Value
from indexbeat.client.arguments import path_part, sendable
from indexbeat.client.endpoint import ServiceEndpoint
from indexbeat.client.rest import RestSession

app = typer.Typer(help="List and reset the FIX sessions of a running service.")
_COLUMNS = ("sender", "comp_id", "key", "incoming", "outgoing", "last_logon")
_TIMEOUT_S = 30


@app.command()
def sessions(url: ServiceUrl = None, key: ApiKey = None, ca_file: TrustedFile = None) -> None:
    """Print each session's key and next sequence numbers. While it is logged on, `outgoing` runs ahead.

    Example: `indexbeat fix sessions`
    """

    def rows(answer: Json) -> list[tuple[object, ...]]:
        return list(map(itemgetter(*_COLUMNS), answer["sessions"]))

    print_csv(_COLUMNS, _ask(url, key, ca_file, lambda rest: rest.get("/v1/fix/sessions", {}, rows)))


@app.command()
def reset(
    sender: Annotated[str, typer.Argument(metavar="SENDER", help="Its SenderCompID.", show_default=False)],
    reason: Why,
    incoming: Annotated[
        int, typer.Option(min=1, max=2**31 - 1, metavar="N", help="The next number that it is to send.")
    ] = 1,
    outgoing: Annotated[
        int, typer.Option(min=1, max=2**31 - 1, metavar="N", help="The next number that it expects.")
    ] = 1,
    comp_id: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The acceptor's, if it has sessions with several.")
    ] = None,
    url: ServiceUrl = None,
    key: ApiKey = None,
    ca_file: TrustedFile = None,
) -> None:
    """Set a session's sequence numbers, by default to 1. If it is logged on, it is logged out.

    Example: `indexbeat fix reset DESK --reason "The desk has lost its message store"`
    """

    def done(answer: Json, _: bool) -> str:
        return "Reset {sender}: its next message is {incoming}, and {comp_id}'s is {outgoing}".format_map(
            answer
        )

    path = f"/v1/fix/sessions/{path_part(sender)}/reset"
    body = {
        "reason": sendable(reason),
        "comp_id": comp_id and sendable(comp_id),
        "incoming": incoming,
        "outgoing": outgoing,
    }
    print(_ask(url, key, ca_file, lambda rest: rest.post(path, body, done)))


def _ask(
    url: str | None, key: str | None, ca_file: Path | None, asking: Callable[[RestSession], Awaitable[Value]]
) -> Value:
    async def ask() -> Value:
        rest = RestSession(ServiceEndpoint(url, key, ca_file, _TIMEOUT_S))
        try:
            return await asking(rest)
        finally:
            await rest.close()

    return asyncio.run(ask())
