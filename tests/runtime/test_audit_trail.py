import pytest

from indexbeat.model.times import DAY, HOUR, NEVER, SECOND
from indexbeat.runtime.access import LOCAL, AuditKind, AuditTrail, trail
from indexbeat.store.errors import LedgerUnavailable
from indexbeat.store.ledger.audit_rows import prune_rows, read_rows, read_totals
from tests.support.closing import ledger_of


@pytest.fixture
def database(tmp_path, ledger_url):
    with ledger_of(tmp_path, ledger=ledger_url) as ledger:
        yield ledger.database


def rows(database):
    return list(read_rows(database, 0, NEVER, None))


async def test_processes_add_to_the_same_rows_until_they_pass_retention(database):
    times = iter([HOUR + 1, HOUR + 5 * SECOND, HOUR + 7 * SECOND + 1, 3 * DAY])
    one, other = (AuditTrail(database, lambda: next(times)) for _ in range(2))
    one.record(AuditKind.USAGE, LOCAL, "http", "::1")
    for process in (one, other):
        process.record(AuditKind.USAGE, "desk", "http", "::1", "GET /v1/levels", 10)
    one.record(AuditKind.REFUSAL, "", "fix", None, f"\0\ud800 ib_{'a' * 48} {'x' * 9999}")
    one.record(AuditKind.LOGIN, "desk", "fix", "::1")
    await other.put_away()
    await one.flush()
    assert rows(database) == [
        (HOUR, "desk", "usage", "http", "::1", "GET /v1/levels", 2, 20),
        (HOUR + 7 * SECOND, "", "refusal", "fix", "", f"?? ib_... {'x' * 190}", 1, 0),
        (3 * DAY, "desk", "login", "fix", "::1", "", 1, 0),
    ]
    assert read_totals(database, 0, DAY, "desk") == [("desk", "usage", "http", 2, 20, HOUR + 5 * SECOND)]
    prune_rows(database, 3 * DAY)
    assert [row.kind for row in rows(database)] == ["login"]


@pytest.mark.parametrize("bound", ["MOST_ROWS_AN_HOUR", "MOST_UNWRITTEN"])
async def test_a_flood_and_an_outage_lose_detail_but_no_count(database, monkeypatch, bound):
    def away(*_):
        raise LedgerUnavailable("away")

    monkeypatch.setattr(trail, bound, 5)
    audit = AuditTrail(database, lambda: HOUR)
    with monkeypatch.context() as outage:
        outage.setattr(database, "writing", away)
        for number in range(40):
            audit.record(AuditKind.REFUSAL, "", "http", f"10.0.0.{number}")
            with pytest.raises(LedgerUnavailable):
                await audit.flush()
    await audit.flush()
    assert sorted((row.detail, row.times) for row in rows(database)) == [("", 1)] * 5 + [(trail.FOLDED, 35)]
    audit.record(AuditKind.REFUSAL, "desk", "http", "::1", "its own")
    await audit.flush()
    assert rows(database)[-1].detail == "its own"
