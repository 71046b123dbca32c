from indexbeat.cli.client.connecting import TrustedFile, connected
from indexbeat.cli.client.orders import IndexCode, Reason, WholeFamily, report, time_of
from indexbeat.cli.options import ApiKey, ServiceUrl


def command(
    index: IndexCode,
    reason: Reason,
    whole_family: WholeFamily = False,
    url: ServiceUrl = None,
    key: ApiKey = None,
    ca_file: TrustedFile = None,
) -> None:
    """End an index's market disruption on a running service.

    Example: `indexbeat resume HAPYUTR --reason "Trading has started again"`
    """
    with connected(url, key, ca_file) as client:
        receipt = client.resume(index, reason=reason, whole_family=whole_family)
    report(receipt, f"Resumed {', '.join(receipt.indices)} at {time_of(receipt)}")
