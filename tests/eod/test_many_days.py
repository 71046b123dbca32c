"""Days that are due together are stored together, and come out as if each had been closed by itself."""

from datetime import date, timedelta

import pytest
from sqlalchemy import select

from indexbeat.book.reader import read_book
from indexbeat.eod.closing import batch
from indexbeat.eod.closing.job import ClosingJob
from indexbeat.eod.state import EodState, WriteConflict
from indexbeat.model.day_prices import DayPrices
from indexbeat.model.times import parse_time
from indexbeat.store.errors import StoredDataError
from indexbeat.store.ledger import tables
from indexbeat.store.ledger.records import Event, PriceSource
from tests.support.books import write_book
from tests.support.closing import edit, index_table, ledger_of, succeeds, tamper, write_world

LATER = parse_time("2026-04-07T12:00:00Z")


def started(ledger, book):
    eod = EodState(ledger, read_book(book))
    eod.sync()
    return eod, ClosingJob(eod)


def days_by_transaction(close):
    return [sorted({str(one.day) for one in closes}) for closes in iter(lambda: close(LATER), None)]


def record(ledger):
    """Without the numbers that only say when a row was written."""
    return {
        table.name: sorted(
            repr([value for name, value in row._mapping.items() if name not in ("id", "run")])
            for row in ledger.rows(select(table))
        )
        for table in (tables.openings, tables.journal, tables.closings, tables.closes, tables.events)
    }


def test_the_record_is_that_of_a_day_at_a_time(tmp_path):
    book = write_world(tmp_path / "book")
    with ledger_of(book, state=tmp_path / "apart") as apart, ledger_of(book) as together:
        assert len(days_by_transaction(started(apart, book)[1].close_next_day)) == 6
        assert len(days_by_transaction(started(together, book)[1].close_next_days)) == 1
        assert record(together) == record(apart)
    succeeds("verify", book, "--closes-only")
    assert "2026-03-30T20:00:00" in succeeds("explain", book, "WP", "--at", "2026-03-30").out


def test_a_transaction_is_bounded_by_days_and_by_what_they_hold(tmp_path, monkeypatch):
    book = write_world(tmp_path)
    with ledger_of(book) as ledger:
        job = started(ledger, book)[1]
        assert len({one.day for one in job.close_next_days(LATER, 4)}) == 4
        monkeypatch.setattr(batch, "_MOST_HELD", 10)
        assert days_by_transaction(job.close_next_days) == [["2026-04-02"], ["2026-04-06"]]


def test_a_held_day_stops_its_family_there_and_the_others_go_on(tmp_path):
    book = write_world(tmp_path)
    edit(book / "closes.csv", "2026-04-01,51,", "2026-04-01,5100,")
    with ledger_of(book) as ledger:
        ledger.record(parse_time("2026-03-01T00:00:00Z"), Event("observation", ""), "closer")
        job = started(ledger, book)[1]
        last_days = {one.index: str(one.day) for one in job.close_next_days(LATER)}
        assert (last_days["WP"], last_days["FUND"], last_days["TY"]) == (*["2026-03-31"] * 2, "2026-04-06")
        assert job.close_next_days(LATER) is None
        assert [(one.kind, one.subject) for one in job.alerts()] == [("close_held", "world")]


def test_the_loser_of_a_race_stores_nothing_and_goes_on_from_the_winner(tmp_path):
    book = write_world(tmp_path)
    with ledger_of(book) as ledger:
        (eod, loser), (_, winner) = started(ledger, book), started(ledger, book)
        winner.close_next_days(LATER, 2)
        before = record(ledger)
        with pytest.raises(WriteConflict):
            loser.close_next_days(LATER)
        assert (eod.official, record(ledger)) == ({}, before)
        eod.sync()
        [days] = days_by_transaction(loser.close_next_days)
        assert days == ["2026-03-31", "2026-04-01", "2026-04-02", "2026-04-06"]
    succeeds("verify", book, "--closes-only")


def test_the_days_before_a_damaged_input_are_closed(tmp_path):
    book = write_world(tmp_path)
    with ledger_of(book) as ledger:
        with ledger.write(LATER, "observation") as writer:
            writer.add_observation(date(2026, 4, 2), PriceSource.PUSHED, DayPrices({"B": 49_000_000}))
        tamper(ledger, "DELETE FROM blobs")
        job = started(ledger, book)[1]
        assert job.close_next_days(LATER)[-1].day >= date(2026, 3, 31)
        with pytest.raises(StoredDataError, match="is missing"):
            job.close_next_days(LATER)


def test_each_days_fallback_is_warned_of(tmp_path, redis_url):
    days = [date(2026, 1, 1) + timedelta(offset) for offset in range(36)]
    head = 'formula = "shares"\ncalendar = "always"\nstart_date = 2026-01-01\nstart_level = 100\n'
    book = write_book(
        tmp_path,
        {"duo": head + index_table("DUO", "USD", "price")},
        instruments="id,currency,exchange\nA,USD,always\nB,USD,always",
        compositions="family,date,instrument,weight\nduo,2026-01-01,A,50\nduo,2026-01-01,B,50",
        closes="\n".join(["date,A,B", "2026-01-01,10,20", *(f"{day},10," for day in days[1:])]),
    )
    warnings = succeeds("close", book, "--date", days[-1], "--redis", redis_url).err
    assert warnings.count("closed with B: carried price") == len(days) - 1
