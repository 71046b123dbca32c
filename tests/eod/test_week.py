"""A week of service on a fast clock, and then what can be proved of it."""

import asyncio
import json
import shutil

import pytest
from sqlalchemy import Boolean, Date, Integer, LargeBinary

from indexbeat.store.ledger import tables
from tests.support.books import append, history
from tests.support.closing import (
    WORLD_CLOSES,
    WORLD_FIXINGS,
    closes,
    ledger_of,
    lose_redis,
    succeeds,
    tamper,
    write_world,
)
from tests.support.commands import indexbeat
from tests.support.service import running

UNSEALED = ("checkpoints", "audit_trail", "day_ranges")  # their rows change, and no level rests on them
RECORD = [table for table in tables.metadata.sorted_tables if table.name not in UNSEALED]


async def live_through(service, book, row):
    day, *prices = row.split(",")
    await service.advance_to(f"{day}T14:10:00Z")
    trades = {
        name: float(price) * 1.001
        for name, price in zip(WORLD_CLOSES[0].split(",")[1:], prices, strict=True)
        if price
    }
    await service.trade(**trades, **{"GBP/USD": 1.3033})
    await service.advance_to(f"{day}T19:10:00Z")
    append(book / "fixings.csv", *(fixing for fixing in WORLD_FIXINGS if fixing.startswith(day)))
    await service.advance_to(f"{day}T20:05:00Z")
    append(book / "closes.csv", row)
    await service.advance_to(f"{day}T21:00:00Z")
    return [alert.message for alert in await service.alerts() if alert.subject == day]


async def serve_the_week(book, redis_url):
    alerts = []
    async with running(book, redis_url, "2026-03-27T22:00:00Z") as service:
        for row in WORLD_CLOSES[2:4]:
            alerts += await live_through(service, book, row)
        await service.advance_to("2026-04-01T13:45:00Z")
    async with running(book, redis_url, "2026-04-01T13:50:00Z") as service:
        for row in WORLD_CLOSES[4:]:
            alerts += await live_through(service, book, row)
    await lose_redis(service.context.store)
    await service.context.store.close()
    return alerts


@pytest.fixture(scope="module")
def week(tmp_path_factory, _redis):
    book = write_world(tmp_path_factory.mktemp("week"), through="2026-03-27")
    return book, asyncio.run(serve_the_week(book, f"{_redis.url}?prefix=week"))


@pytest.fixture
def book(week, tmp_path, redis_url, monkeypatch):
    monkeypatch.setenv("INDEXBEAT_REDIS", redis_url)
    return shutil.copytree(week[0], tmp_path / "book")


def explained(book, index, at):
    return json.loads(succeeds("explain", book, index, "--at", at, "--format", "json").out)


def test_the_closes_are_those_of_history_and_each_fallback_was_alerted(week, book):
    assert closes(book) == history(book)
    assert len(closes(book)) == 6 * 5
    assert week[1] == [
        "world closed with GBP/USD forward: spot plus the last forward points",
        "world closed with GBP/USD: fixing of 2026-04-01, GBP/USD forward: spot plus the last forward points",
    ]


def test_every_level_verifies_with_no_service_and_no_redis(book, monkeypatch):
    monkeypatch.delenv("INDEXBEAT_REDIS")
    shutil.rmtree(book / "indices")
    assert succeeds("verify", book).out.startswith(f"verified 30 closes and {5 * 14 * 5} intraday levels\n")


def test_verify_can_be_narrowed(book):
    narrowed = succeeds("verify", book, "--from", "2026-03-31", "--to", "2026-04-01", "--index", "FUND")
    assert narrowed.out.startswith("verified 2 closes and 28 intraday levels\n")


def alteration(column):
    name = f'"{column.name}"'
    if isinstance(column.type, LargeBinary):
        return f"CAST(substr({name}, 1, length({name}) - 1) AS BLOB)"
    if isinstance(column.type, Date):
        return "'2031-01-01'"
    if isinstance(column.type, Boolean):
        return f"NOT {name}"
    return f"{name} + 1000" if isinstance(column.type, Integer) else f"coalesce({name}, '') || '1'"


@pytest.mark.parametrize("table", RECORD, ids=str)
def test_verify_fails_if_any_column_is_altered_or_any_row_is_gone(book, table, tmp_path):
    middle = f"WHERE rowid = (SELECT (max(rowid) + 1) / 2 FROM {table})"
    changes = [f'UPDATE {table} SET "{one.name}" = {alteration(one)} {middle}' for one in table.columns]
    for number, statement in enumerate([*changes, f"DELETE FROM {table} {middle}"]):
        state = shutil.copytree(book / ".state", tmp_path / str(number))
        with ledger_of(book, state=state) as ledger:
            tamper(ledger, statement)
        # A day with no levels, so that only the seals can tell; the archive is checked within the range.
        scope = ("--index", "TY") if "archive" in table.name else ("--closes-only", "--to", "2026-01-01")
        result = indexbeat("verify", book, "--state", state, *scope)
        assert (result.code, "error: " in result.err) == (1, True), statement


def test_an_altered_close_is_named_with_what_its_inputs_give(book):
    level = closes(book)["2026-03-31", "WH"]
    with ledger_of(book) as ledger:
        tamper(ledger, "UPDATE closes SET level = '999.00' WHERE index_id = 'WH' AND day = '2026-03-31'")
    expected = f"WH, close of 2026-03-31, revision 1: published as 999.00, but its inputs give {level}"
    assert expected in indexbeat("verify", book, "--closes-only").err
    assert indexbeat("explain", book, "WH", "--at", "2026-03-31").code == 1


def test_a_ledger_cut_short_fails_against_a_seal_noted_before(book):
    seal = succeeds("verify", book, "--closes-only").out.split()[-1]
    succeeds("verify", book, "--closes-only", "--seal", seal)
    with ledger_of(book) as ledger:
        tamper(ledger, "DELETE FROM runs WHERE id = (SELECT max(id) FROM runs)")
    assert "cut short" in indexbeat("verify", book, "--closes-only", "--seal", seal).err


def test_a_close_is_explained_with_its_sources_and_fallbacks(book):
    found = explained(book, "WN", "2026-04-02")
    assert found["level"] == found["recomputed"] == history(book)["2026-04-02", "WN"]
    assert [(row["id"], row["price"], row["source"]) for row in found["members"]] == [
        ("A", "52", "close, from the book"),
        ("C", "21", "close, from the book"),
        ("L", "401", "close, from the book"),
    ]
    assert found["rates"][0]["source"].startswith("fixing of 2026-04-01")
    assert [line["cause"] for line in found["overnight"]] == ["rebalance"]
    assert explained(book, "WN", "2026-04-06")["members"][2]["source"] == "carried price: its market was shut"


@pytest.mark.parametrize("index", ["WP", "WH", "TY", "FUND"])
@pytest.mark.parametrize("at", ["2026-03-27", "2026-04-01T14:44:00Z", "2026-04-04T12:00:00Z"])
def test_every_kind_of_index_is_explained_to_its_published_digits(book, index, at):
    found = explained(book, index, at)
    assert found["level"] == found["recomputed"]
    assert (found["status"] == "closed") == ("14:44" not in at)
    assert sum(float(row["weight"]) for row in found["members"]) == pytest.approx(1)


def test_an_intraday_level_is_explained_with_the_time_of_each_price(book):
    found = explained(book, "WH", "2026-04-01T10:44:00-04:00")
    assert (found["time"], found["seq"]) == ("2026-04-01T14:30:00Z", 3)
    assert found["members"][0]["source"] == "trade at 2026-04-01T14:10:00Z"
    assert [(row["rate"], row["source"]) for row in found["rates"]] == [("1.3033", "spot")]
    assert [terms["currency"] for terms in found["hedge"]] == ["USD"]
    text = succeeds("explain", book, "FUND", "--at", "2026-04-01T14:30:00Z").out
    assert "index level at 2026-04-01T14:30:00Z" in text


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        (("WQ", "--at", "2026-04-01"), 1, "unknown index 'WQ'"),
        (("WP", "--at", "2026-04-03"), 1, "WP has no close on 2026-04-03"),
        (("WP", "--at", "2026-04-01", "--revision", "2"), 1, "no revision 2"),
        (("WP", "--at", "2020-01-01T00:00:00Z"), 1, "no level of WP is kept"),
        (("WP", "--at", "2026-04-01T14:30"), 2, "neither a date"),
    ],
)
def test_explain_says_why_there_is_no_such_level(book, arguments, code, cause):
    result = indexbeat("explain", book, *arguments)
    assert (result.code, cause in result.err) == (code, True), result.err
