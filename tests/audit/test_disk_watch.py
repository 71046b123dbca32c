from dataclasses import replace
from types import SimpleNamespace

import pytest

from indexbeat.audit import disk_watch
from indexbeat.book.settings.closing import Retention
from indexbeat.cli.deployment import Deployment
from indexbeat.model.times import DAY, MILLISECOND
from indexbeat.runtime.clock import VirtualClock
from indexbeat.store.ledger.archive import LEVELS, Archive, Chunk
from tests.support.books import write_book
from tests.support.service import running, until
from tests.support.streams import OPEN

DAILY = 10_000


@pytest.fixture
def context(tmp_path, ledger_url, monkeypatch):
    """Ten days of archive."""
    monkeypatch.setattr(disk_watch, "RESERVE_BYTES", 0)
    deployment = Deployment.of(tmp_path, ledger=ledger_url)
    with deployment.ledger() as ledger:
        for day in range(10):
            first_ms = day * DAY // MILLISECOND
            chunk = Chunk(LEVELS, day + 1, "epoch", first_ms, first_ms + 1, 0, False, 1)
            Archive(ledger).append(chunk, [bytes(DAILY)])
        yield deployment.context(VirtualClock(10 * DAY), ledger)


def kinds(context, **retention):
    settings = context.settings.model_copy(update={"retention": Retention(**retention)})
    return [alert.kind for alert in disk_watch.disk_alerts(replace(context, settings=settings))]


async def test_the_alert_comes_two_weeks_ahead_unless_pruning_will_make_room(context, monkeypatch):
    used = context.ledger.database.used_bytes()
    assert used > 10 * DAILY
    monkeypatch.setattr(context.ledger.database, "used_bytes", lambda: used)
    for days_of_room, archive_days, expected in [
        (15, 400, []),
        (13, 400, ["disk_filling"]),
        (4, 12, []),
        (2, 12, ["disk_filling"]),
        (-1, 400, ["disk_filling"]),
    ]:
        room = (used + days_of_room * DAILY) / 1e9
        assert kinds(context, ledger_gb=room, archive_days=archive_days) == expected, days_of_room


async def test_a_service_watches_its_own_ledgers_disk_with_no_setting(tmp_path, redis_url, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=300_000_000))
    async with running(write_book(tmp_path), redis_url, OPEN) as service:
        [alert] = await until(service.context.alerts.open)
    assert (alert.kind, alert.message[:15]) == ("disk_filling", "0.3 GB are left")
