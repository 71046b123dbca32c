"""The audit trail: logins, refusals, downloads and usage, by key."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from enum import StrEnum
from typing import Any

from indexbeat.model.alert import Alert
from indexbeat.model.times import DAY, HOUR, SECOND
from indexbeat.runtime.access.grant import LOCAL, Grant
from indexbeat.runtime.alerts import Alerts
from indexbeat.runtime.logs import without_keys
from indexbeat.runtime.retrying import Outage
from indexbeat.store.errors import LedgerUnavailable
from indexbeat.store.ledger.audit_rows import add_counts, prune_rows
from indexbeat.store.ledger.database import Database

MOST_ROWS_AN_HOUR = 1000  # of one kind, for one key, from one process
MOST_UNWRITTEN = 20_000
FOLDED = "(past the limit on rows)"
_LONGEST_DETAIL = 200
_WRITE_EVERY_S = 2
_LAST_WRITE_S = 5
_log = logging.getLogger(__name__)


class AuditKind(StrEnum):
    LOGIN = "login"
    LOGOUT = "logout"
    REFUSAL = "refusal"
    DOWNLOAD = "download"
    USAGE = "usage"


class AuditTrail:
    """It counts in memory, and a thread of its own adds the counts to the ledger.

    Past a bound, a key's further rows are folded into one for the hour: the detail goes, and the count stays.
    """

    def __init__(self, database: Database, now_ns: Callable[[], int]) -> None:
        self._database, self._now_ns = database, now_ns
        self._unwritten: dict[tuple[object, ...], list[int]] = {}
        self._hour_ns = 0
        self._rows_this_hour: dict[tuple[str, AuditKind], set[int]] = {}
        self._thread = ThreadPoolExecutor(1, "audit")

    def record(
        self,
        kind: AuditKind,
        who: Grant | str,
        channel: str,
        address: str | None,
        detail: str = "",
        bytes_sent: int = 0,
    ) -> None:
        """Never waits or fails. `who` is a grant, a key's name, or empty for a stranger.

        `channel` is such as `http` or `fix`, and `address` is the peer's, without its port.
        """
        if who is LOCAL:
            return
        name, now_ns = who if isinstance(who, str) else who.name, self._now_ns()
        hour_ns = now_ns - now_ns % HOUR
        period_ns = hour_ns if kind is AuditKind.USAGE else now_ns - now_ns % SECOND
        row = (period_ns, name, kind, channel, address or "", _storable(detail))
        if row not in self._unwritten and not self._has_room(hour_ns, name, kind, row):
            row = (hour_ns, name, kind, channel, "", FOLDED)
        self._add(row, 1, bytes_sent, now_ns)

    async def flush(self) -> None:
        """Raises `LedgerUnavailable`, and then keeps the counts for the next time."""
        counts, self._unwritten = self._unwritten, {}
        try:
            if counts:
                # Shielded, since a write that had not started would be lost with its caller.
                await asyncio.shield(self._in_thread(add_counts, counts))
        except LedgerUnavailable:
            for row, sums in counts.items():
                self._add(row, *sums)
            raise

    async def run(self, kept_days: int, alerts: Alerts) -> None:
        outage, pruned_day = Outage(_log, "writing the audit trail"), 0
        while True:
            await asyncio.sleep(_WRITE_EVERY_S)
            if not self._unwritten:
                continue
            try:
                await self.flush()
                if (today := self._now_ns() // DAY) != pruned_day:
                    await self._in_thread(prune_rows, (today - kept_days) * DAY)
                    pruned_day = today
                outage.ended()
            except LedgerUnavailable as error:
                outage.failed(error)
            alerts.replace(
                "audit", [Alert("archive_failed", "audit trail", outage.cause)] if outage.cause else []
            )

    async def put_away(self) -> None:
        """Before a stop, once the publishers have closed their connections."""
        try:
            async with asyncio.timeout(_LAST_WRITE_S):
                await self.flush()
        except (LedgerUnavailable, TimeoutError):
            _log.warning("the last of the audit trail could not be written to the ledger")

    def _has_room(self, hour_ns: int, name: str, kind: AuditKind, row: object) -> bool:
        if hour_ns != self._hour_ns:
            self._hour_ns, self._rows_this_hour = hour_ns, {}
        rows = self._rows_this_hour.setdefault((name, kind), set())
        if len(rows) < MOST_ROWS_AN_HOUR:
            rows.add(hash(row))
        return hash(row) in rows and len(self._unwritten) < MOST_UNWRITTEN

    def _add(self, row: tuple[object, ...], times: int, bytes_sent: int, last_ns: int) -> None:
        sums = self._unwritten.setdefault(row, [0, 0, 0])
        sums[0] += times
        sums[1] += bytes_sent
        sums[2] = max(sums[2], last_ns)

    def _in_thread(self, work: Callable[[Database, Any], None], argument: object) -> asyncio.Future[None]:
        return asyncio.get_running_loop().run_in_executor(self._thread, work, self._database, argument)


def _storable(detail: str) -> str:
    text = without_keys(detail[: 2 * _LONGEST_DETAIL])[:_LONGEST_DETAIL]
    return text if text.isprintable() else "".join(one if one.isprintable() else "?" for one in text)
