"""A warning while there is still time, before the archive fills the ledger's disk."""

import asyncio
from contextlib import suppress

from indexbeat.model.alert import Alert
from indexbeat.model.times import DAY, HOUR, MILLISECOND
from indexbeat.runtime.context import Context
from indexbeat.store.errors import LedgerUnavailable
from indexbeat.store.ledger.archive import LEVELS, Archive

NOTICE_DAYS = 14
RESERVE_BYTES = 500_000_000  # for closes, which must not fail
_GIGABYTE = 10**9
_MEASURED_OVER_NS = 7 * DAY  # so that a weekend does not end an alert
_LOOK_EVERY_S = 600


async def watch_disk(context: Context) -> None:
    while True:
        with suppress(LedgerUnavailable):  # the archiver alerts that
            context.alerts.replace("disk", await asyncio.to_thread(disk_alerts, context))
        await asyncio.sleep(_LOOK_EVERY_S)


def disk_alerts(context: Context) -> list[Alert]:
    """Blocking."""
    database, retention = context.ledger.database, context.settings.retention
    rooms = [] if (free := database.free_bytes()) is None else [free]
    if retention.ledger_gb:
        rooms.append(int(retention.ledger_gb * _GIGABYTE) - database.used_bytes())
    if not rooms:
        return []
    room, (daily, growing_days) = max(0, min(rooms)), _growth(context)
    if room >= RESERVE_BYTES + daily * min(NOTICE_DAYS, growing_days):
        return []
    pace = f", and the archive takes {daily / _GIGABYTE:.2f} GB a day" if daily else ""
    advice = "add room, or lower retention.archive_days"
    return [Alert("disk_filling", "ledger", f"{room / _GIGABYTE:.1f} GB are left{pace}: {advice}")]


def _growth(context: Context) -> tuple[float, float]:
    """Bytes a day, and for how many days more: once it is full, each new day takes an old one's place."""
    archive, now_ns = Archive(context.ledger), context.clock.now_ns()
    kept_days = context.settings.retention.archive_days
    if not kept_days or (oldest := archive.after(LEVELS, 0)) is None:
        return 0, 0
    age_ns = now_ns - oldest.first_ms * MILLISECOND
    span_ns = min(_MEASURED_OVER_NS, max(HOUR, age_ns))
    daily = archive.bytes_since((now_ns - span_ns) // MILLISECOND) * DAY / span_ns
    # Pruning is once a day, so a full archive still grows for a day.
    return daily, max(0, kept_days - age_ns / DAY) + 1
