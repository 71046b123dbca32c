from indexbeat.cli.client.connecting import TrustedFile, connected
from indexbeat.cli.client.orders import IndexCode, Reason, WholeFamily, report, time_of
from indexbeat.cli.options import ApiKey, ServiceUrl

_EFFECTS = {
    "stop": "no level or close is published until `indexbeat resume`",
    "last_prices": "levels go on from the last prices, marked indicative, until `indexbeat resume`",
}


def command(
    index: IndexCode,
    reason: Reason,
    whole_family: WholeFamily = False,
    url: ServiceUrl = None,
    key: ApiKey = None,
    ca_file: TrustedFile = None,
) -> None:
    """Declare a market disruption for an index of a running service.

    Example: `indexbeat suspend HAPYUTR --reason "The exchange has halted trading"`
    """
    with connected(url, key, ca_file) as client:
        receipt = client.suspend(index, reason=reason, whole_family=whole_family)
    effect = _EFFECTS[receipt.disruption or "stop"]
    report(receipt, f"Suspended {', '.join(receipt.indices)} at {time_of(receipt)}: {effect}")
