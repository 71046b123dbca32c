from typing import Annotated

import typer

from indexbeat.cli.client.connecting import TrustedFile, connected
from indexbeat.cli.client.orders import Why, report
from indexbeat.cli.options import ApiKey, ServiceUrl


def command(
    name: Annotated[
        str, typer.Argument(help="An instrument or a pair; with --index, an index.", show_default=False)
    ],
    reason: Why,
    price: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="Release only if the held price is about this.")
    ] = None,
    index: Annotated[bool, typer.Option("--index", help="Release a held level, not a price.")] = False,
    url: ServiceUrl = None,
    key: ApiKey = None,
    ca_file: TrustedFile = None,
) -> None:
    """Let a price that the guard holds count, unpin a price, or free a held level, in a running service.

    Example: `indexbeat release KO --reason "The fall is real: a profit warning"`
    """
    if index and price:
        raise typer.BadParameter("--price is for a price, not an --index")
    with connected(url, key, ca_file) as client:
        if index:
            receipt = client.release_level(name, reason=reason)
            done = f"{', '.join(receipt.indices)}: the next level is published whatever its move"
        else:
            receipt = client.release_price(name, reason=reason, price=price)
            done = f"{receipt.symbol} at {receipt.price:f}"
    report(receipt, f"Released {done}")
