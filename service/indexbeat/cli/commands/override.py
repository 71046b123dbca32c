from typing import Annotated

import typer

from indexbeat.cli.client.connecting import TrustedFile, connected
from indexbeat.cli.client.orders import Why, report
from indexbeat.cli.options import ApiKey, ServiceUrl


def command(
    symbol: Annotated[str, typer.Argument(help="An instrument or a pair.", show_default=False)],
    price: Annotated[str, typer.Argument(help="In the instrument's own unit.", show_default=False)],
    reason: Why,
    pin: Annotated[
        bool, typer.Option("--pin", help="Keep the feeds' prices out until `release`, or the day's end.")
    ] = False,
    url: ServiceUrl = None,
    key: ApiKey = None,
    ca_file: TrustedFile = None,
) -> None:
    """Set a price by hand in a running service, on the record.

    Example: `indexbeat override KO 61.20 --reason "Confirmed with the exchange"`
    """
    with connected(url, key, ca_file) as client:
        receipt = client.override(symbol, price, reason=reason, pin=pin)
    what = f"the close of {receipt.date}" if receipt.kind == "close" else "the price"
    until = "it is released" if pin else "the next good tick"
    report(receipt, f"{receipt.symbol}: {what} is {receipt.price:f} until {until}")
