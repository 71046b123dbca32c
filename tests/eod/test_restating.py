"""Edits of the book after a close: the alert that they raise, and the restatement that ends it."""

import asyncio
import json
from datetime import date

import pytest

from indexbeat.book.reader import read_book
from indexbeat.eod.revising.reconciliation import Reconciliation
from indexbeat.eod.state import EodState
from tests.support.books import append, history, write_book
from tests.support.closing import (
    WORLD_CLOSES,
    close_through,
    closes,
    edit,
    last_run,
    ledger_of,
    rows,
    succeeds,
    write_world,
)
from tests.support.commands import indexbeat
from tests.support.service import receive, running

END = "2026-04-06T23:00:00Z"
EDITS = {
    "close": ("closes.csv", "2026-03-30,101", "2026-03-30,102", "2026-03-30"),
    "close removed": ("closes.csv", "2026-04-02,52", "2026-04-02,", "2026-04-02"),
    "close of a newcomer": ("closes.csv", "50,20.75", "50,20.5", "2026-04-01"),
    "close of a contract": ("closes.csv", "110.25", "110.3", "2026-03-31"),
    "fixing": ("fixings.csv", "1.31,1.312", "1.315,1.312", "2026-03-30"),
    "forward": ("fixings.csv", "1.305,1.306", "1.305,1.307", "2026-03-31"),
    "late fixing": ("fixings.csv", "2026-04-06", "2026-04-02,GBP/USD,1.3,1.3\n2026-04-06", "2026-04-02"),
    "action": ("actions.csv", "dividend,1,", "dividend,1.5,", "2026-03-30"),
    "action removed": ("actions.csv", "2026-03-31,A,split,,2\n", "", "2026-03-30"),
    "action on a holiday": ("actions.csv", "1,\n", "1,\n2026-04-03,C,dividend,1,\n", "2026-04-02"),
    "composition": (
        "compositions.csv",
        "01,A,30\nworld,2026-04-01,C",
        "01,A,30\nworld,2026-04-01,B",
        "2026-04-01",
    ),
    "first composition": (
        "compositions.csv",
        "A,40\nworld,2026-03-27,B,30",
        "A,30\nworld,2026-03-27,B,40",
        "2026-03-27",
    ),
    "tax": ("withholding.csv", "30%", "15%", "2026-03-30"),
    "country": ("instruments.csv", "US,Alpha", "GB,Alpha", "2026-03-30"),
    "definition": ("indices/world.toml", "interval", 'dividends = "payer"\ninterval', "2026-03-30"),
}
HARMLESS = {
    "close of no member": ("closes.csv", "51,20.5", "51,20.6"),
    "action of no member": ("actions.csv", "1,\n", "1,\n2026-03-30,C,dividend,1,\n"),
    "future action": ("actions.csv", "1,\n", "1,\n2026-05-01,A,dividend,1,\n"),
    "unused tax": ("withholding.csv", "GB,0", "GB,0.1"),
    "name": ("instruments.csv", "Alpha", "Alef"),
}


def discrepancies(book, **flags):
    with ledger_of(book, **flags) as ledger:
        eod = EodState(ledger, read_book(book))
        eod.sync()
        reconciliation = Reconciliation(eod)
        reconciliation.check(0)
        return sorted({str(discrepancy.day) for discrepancy in reconciliation.discrepancies})


@pytest.fixture
def book(tmp_path):
    discrepancies(write_world(tmp_path))
    close_through(tmp_path, END)
    return tmp_path


def restate(book, first, *more):
    return succeeds("restate", book, "--from", first, "--reason", "a correction", *more)


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_noticed_and_restating_gives_the_digits_of_history(book, name):
    file, old, new, day = EDITS[name]
    before = closes(book)
    edit(book / file, old, new)
    assert discrepancies(book)[0] == day
    assert closes(book) == before != history(book)
    differences = {
        (day, index, before[day, index], level)
        for (day, index), level in history(book).items() - before.items()
    }
    vouched = ["--accept"] if name == "action removed" else []  # the closes still show that split
    assert set(rows(restate(book, day, *vouched).out)) == differences
    assert (closes(book), discrepancies(book)) == (history(book), [])
    append(book / "closes.csv", "2026-04-07,52,50,21,405,111")
    close_through(book, "2026-04-07T23:00:00Z")
    assert closes(book) == history(book)
    succeeds("verify", book, "--closes-only")


@pytest.mark.parametrize("name", HARMLESS)
def test_an_edit_that_touches_no_close_raises_nothing_and_restates_nothing(book, name):
    file, old, new = HARMLESS[name]
    edit(book / file, old, new)
    assert discrepancies(book) == []
    run = last_run(book)
    assert "nothing differs" in restate(book, "2026-01-01").err
    assert last_run(book) == run


def test_old_revisions_are_kept_and_only_closes_that_differ_get_a_new_one(tmp_path, ledger_url):
    book, flags = write_world(tmp_path), ("--ledger", ledger_url)
    close_through(book, END, ledger=ledger_url)
    edit(book / "closes.csv", "2026-03-30,101,51,20.5,404", "2026-03-30,101,51,20.5,405")
    assert len(rows(succeeds("restate", book, "--from", "2026-03-30", "--dry-run", *flags).out)) > 4
    assert closes(book, ledger=ledger_url) != history(book)
    restate(book, "2026-03-30", *flags)
    with ledger_of(book, ledger=ledger_url) as ledger:
        assert [close.revision for close in ledger.closes("WP")] == [1, 2, 1, 1, 1, 1]
    for revision, price in ((1, "404"), (2, "405")):
        shown = succeeds(
            "explain", book, "WP", "--at", "2026-03-30", "--revision", revision, "--format", "json", *flags
        )
        assert json.loads(shown.out)["members"][2]["price"] == price
    succeeds("verify", book, "--closes-only", *flags)


def test_one_family_is_restated_with_those_that_hold_it_and_no_other(book):
    edit(book / "closes.csv", WORLD_CLOSES[5], "2026-04-02,53,49,21,401,112")
    assert {row[1] for row in rows(restate(book, "2026-04-02", "--family", "ty").out)} == {"TY", "FUND"}
    assert discrepancies(book) == ["2026-04-02"]


def test_a_newcomers_close_is_noticed_before_its_first_day_has_closed(tmp_path):
    discrepancies(book := write_world(tmp_path, through="2026-04-01"))
    close_through(book, "2026-04-01T23:00:00Z")
    edit(book / "closes.csv", "50,20.75", "50,20.5")
    assert discrepancies(book) == ["2026-04-01"]
    restate(book, "2026-04-01")
    assert discrepancies(book) == []


def test_an_edit_that_needs_a_new_start_hides_no_other(book):
    edit(book / "indices/world.toml", "start_level = 1000", "start_level = 100")
    edit(book / "indices/world.toml", "interval", 'dividends = "payer"\ninterval')
    assert discrepancies(book) == []
    edit(book / "closes.csv", "2026-04-02,52", "2026-04-02,53")
    assert discrepancies(book) == ["2026-04-02"]
    edit(book / "indices/world.toml", "start_level = 100", "start_level = 1000")
    assert discrepancies(book) == ["2026-03-30", "2026-04-02"]


def test_a_family_that_is_put_back_is_set_against_what_changed_meanwhile(book):
    files = {path: path.read_text() for path in (book / "indices/fund.toml", book / "compositions.csv")}
    (book / "indices/fund.toml").unlink()
    (book / "compositions.csv").write_text(files[book / "compositions.csv"].partition("fund,")[0])
    edit(book / "closes.csv", "2026-04-02,52", "2026-04-02,53")
    restate(book, "2026-04-02")
    for path, text in files.items():
        path.write_text(text)
    assert discrepancies(book) == ["2026-04-02"]
    restate(book, "2026-04-02")
    assert (closes(book), discrepancies(book)) == (history(book), [])


def test_an_index_added_to_a_family_starts_with_a_restatement_from_the_start(book):
    append(book / "indices/world.toml", "[[index]]", 'id = "WG"', 'currency = "USD"', 'return = "gross"')
    assert [alert.kind for alert in close_through(book, END).alerts()] == ["book_differs"]
    assert {row[1:3] for row in rows(restate(book, "2026-03-27").out)} == {("WG", "")}
    assert (closes(book), close_through(book, END).alerts()) == (history(book), [])


def test_a_later_start_withdraws_the_days_before_it(book):
    edit(book / "indices/fund.toml", "2026-03-27", "2026-03-31")
    refused = indexbeat("restate", book, "--from", "2026-04-01", "--family", "fund", "--dry-run")
    assert "needs --from 2026-03-27" in refused.err
    restate(book, "2026-03-27")
    assert closes(book) == history(book)


@pytest.mark.parametrize("row", [WORLD_CLOSES[2], WORLD_CLOSES[6]])
def test_a_day_that_the_exchange_cancels_is_withdrawn(book, row):
    edit(book / "closes.csv", f"{row}\n", "")
    append(book / "sessions.csv", "exchange,date", f"XNYS,{(day := row[:10])}")
    assert day in discrepancies(book)
    assert {after for when, _, _, after in rows(restate(book, day).out) if when == day} == {""}
    assert (closes(book), discrepancies(book)) == (history(book), [])
    assert "withdrawn" in indexbeat("explain", book, "WP", "--at", day).err
    with ledger_of(book) as ledger:
        assert date.fromisoformat(day) not in {close.day for close in ledger.latest_closes(10**6)}
    succeeds("verify", book, "--closes-only")


def test_a_restatement_that_fails_on_any_day_changes_nothing(book):
    edit(book / "closes.csv", "2026-03-30,101", "2026-03-30,102")
    append(book / "actions.csv", "2026-04-06,A,dividend,500,")
    run, result = last_run(book), indexbeat("restate", book, "--from", "2026-03-30", "--reason", "x")
    assert (result.code, "nothing was restated" in result.err, last_run(book)) == (1, True, run)


def test_an_operator_can_let_the_published_closes_stand(book):
    before = closes(book)
    edit(book / "closes.csv", "2026-03-30,101", "2026-03-30,102")
    assert len(rows(restate(book, "2026-03-30", "--keep").out)) == 1
    assert (discrepancies(book), closes(book)) == ([], before)


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        (("--from", "2026-03-30"), 2, "--reason"),
        (("--from", "2026-05-01", "--dry-run"), 1, "nothing to restate"),
        (("--from", "2026-03-30", "--dry-run", "--family", "wrld"), 1, "did you mean 'world'"),
    ],
)
def test_wrong_usage_is_explained(book, arguments, code, cause):
    result = indexbeat("restate", book, *arguments)
    assert (result.code, cause in result.err) == (code, True)


async def test_a_running_service_alerts_then_publishes_the_restatement_and_uses_its_basket(
    tmp_path, redis_url
):
    write_book(tmp_path, closes="date,A,B\n2026-03-02,100,50\n2026-03-03,50,50")
    async with (
        running(tmp_path, redis_url, "2026-03-04T14:30:01Z") as service,
        service.websocket({"indices": ["TWO"]}) as socket,
    ):
        assert (await receive(socket))["levels"][0]["level"] == "150.00"
        append(tmp_path / "actions.csv", "ex_date,instrument,type,ratio", "2026-03-03,A,split,2")
        assert "book_differs" in [alert.kind for alert in await service.alerts()]
        await asyncio.to_thread(restate, tmp_path, "2026-03-03")
        assert await service.alerts() == []
        messages = {message["type"]: message for message in [await receive(socket), await receive(socket)]}
        assert [(one["level"], one["revision"]) for one in messages["levels"]["levels"]] == [("200.00", 2)]
        assert (messages["notice"]["kind"], messages["notice"]["reason"]) == ("restated", "a correction")
        await service.advance_to("2026-03-04T14:30:15Z")
        assert (await service.level())["level"] == "200.00"
        assert len((await service.get("/v1/levels/TWO/closes?revisions=all"))["levels"]) == 3


def test_it_warns_of_a_doubtful_price_from_before_the_service_and_of_an_earlier_day_that_differs(tmp_path):
    succeeds("close", book := write_world(tmp_path), "--date", "2026-04-06")
    edit(book / "closes.csv", "2026-03-30,101", "2026-03-30,10100")
    assert "an earlier day differs" in restate(book, "2026-04-02").err
    assert "A at 10100 looks like a change of unit" in restate(book, "2026-03-30").err
