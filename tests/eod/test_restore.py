"""A ledger that is put back from a backup, while Redis knows what was published since."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.support.books import append, write_book
from tests.support.closing import edit
from tests.support.operating import HOURLY, MONDAY_NIGHT, alerts, close_of, follow, past_the_close, run, trade
from tests.support.service import receive, running

FORGETFUL = "retention = { levels_mb = 0.0001 }"


@pytest.fixture
def book(tmp_path):
    return write_book(tmp_path / "book", {"two": HOURLY})


def back_up(book):
    ledger, backup = book / ".state/ledger.sqlite", book.parent / "backup"
    with closing(sqlite3.connect(ledger)) as live, closing(sqlite3.connect(backup)) as copy:
        live.backup(copy)


def restore(book):
    shutil.copy(book.parent / "backup", book / ".state/ledger.sqlite")


def pushed(**prices):
    return [{"date": "2026-03-03", "instrument": name, "close": price} for name, price in prices.items()]


@pytest.fixture
async def restored(book, redis_url):
    """Tuesday closed at 206.00 on pushed prices, and the ledger is back at Monday. A last traded at 104."""
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        back_up(book)
        await trade(service, 3, A=104, B=50)
        await service.post("/v1/closes", pushed(A=105, B=50.5))
        await past_the_close(service, 3)
    restore(book)
    async with running(book, redis_url, "2026-03-03T23:00:00Z") as service:
        assert await close_of(service, 3) == "206.00"
        assert (
            "was published as 206.00 before the ledger was restored"
            in (await alerts(service, "close_held"))[0]
        )
        yield service


async def revisions(service):
    await service.settle()
    found = await service.get("/v1/levels/TWO/closes?revisions=all&from=2026-03-03")
    return [(one["revision"], one["level"]) for one in found["levels"]]


async def test_after_a_restore_the_same_inputs_keep_the_published_revision(restored, book):
    await restored.post("/v1/closes", pushed(A=105, B=50.5))
    assert await revisions(restored) == [(1, "206.00")]
    assert [(one.kind, one.subject) for one in await restored.alerts()] == [("close_doubted", "ledger")]
    assert (await run(restored, "explain", book, "TWO", "--at", "2026-03-03")).code == 0
    assert (await run(restored, "verify", book, "--closes-only")).out.startswith("verified 2 closes")


async def test_after_a_restore_another_level_is_a_new_revision_with_a_notice(restored, book):
    async with restored.websocket({"indices": "TWO"}) as socket:
        await follow(restored, "close_held")
        while (message := await receive(socket))["type"] != "notice":
            pass
    assert (message["kind"], message["from"]) == ("restated", "2026-03-03")
    assert await revisions(restored) == [(1, "206.00"), (2, "204.00")]
    assert (await run(restored, "verify", book, "--closes-only")).code == 0


async def test_a_close_that_neither_the_backup_nor_redis_has_is_issued_as_a_later_revision(book, redis_url):
    (book / "indexbeat.toml").write_text(FORGETFUL)
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        back_up(book)
        append(book / "closes.csv", "2026-03-03,104,50", "2026-03-04,105,50")
        await past_the_close(service, 4)
    restore(book)
    async with running(book, redis_url, "2026-03-04T23:00:00Z") as service:
        assert await revisions(service) == [(2, "204.00"), (1, "205.00")]


async def restate_tuesday(service, book, old, new):
    edit(book / "closes.csv", f"03,{old}", f"03,{new}")
    assert (await run(service, "restate", book, "--from", "2026-03-03", "--reason", "a typo")).code == 0


@pytest.mark.parametrize("is_closed_before_the_backup", [False, True])
async def test_a_revision_that_redis_has_dropped_is_not_used_again(
    book, redis_url, is_closed_before_the_backup
):
    (book / "indexbeat.toml").write_text(FORGETFUL)
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        back_up(book)
        append(book / "closes.csv", "2026-03-03,104,50")
        await past_the_close(service, 3)
        if is_closed_before_the_backup:
            back_up(book)
        await restate_tuesday(service, book, 104, 103)
        append(book / "closes.csv", "2026-03-04,105,50")
        await past_the_close(service, 4)
        assert (2, "203.00") in await revisions(service)
    restore(book)
    edit(book / "closes.csv", "03,103", "03,102")
    async with running(book, redis_url, "2026-03-04T23:00:00Z") as service:
        assert "that revision is lost" in (await alerts(service, "close_doubted"))[0]
        if is_closed_before_the_backup:
            await follow(service, "book_differs")
        first = [(1, "204.00")] * is_closed_before_the_backup
        assert (await revisions(service))[:-1] == [*first, (3, "202.00")]


@pytest.mark.parametrize(
    ("price", "expected"), [(103, [(2, "203.00")]), (104, [(2, "203.00"), (3, "204.00")])]
)
async def test_a_restatement_that_a_restore_lost_is_asked_for_again(book, redis_url, price, expected):
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        append(book / "closes.csv", "2026-03-03,104,50")
        await past_the_close(service, 3)
        back_up(book)
        await restate_tuesday(service, book, 104, 103)
    restore(book)
    edit(book / "closes.csv", "03,103", f"03,{price}")
    async with running(book, redis_url, "2026-03-03T23:00:00Z") as service:
        differs = str(await alerts(service, "book_differs"))
        assert "restore lost a restatement of 2026-03-03" in differs
        assert "push again any prices that were pushed for 2026-03-03; see `indexbeat restate" in differs
        await follow(service, "book_differs")
        assert ((await revisions(service))[1:], await alerts(service, "book_differs")) == (expected, [])
        explained = await run(service, "explain", book, "TWO", "--at", "2026-03-03", "--format", "csv")
        assert f",{price}," in explained.out


async def test_levels_on_a_lost_basket_are_counted_apart_by_verify(book, redis_url):
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        back_up(book)
        await service.advance_to("2026-03-03T14:40:00Z")
        append(book / "actions.csv", "ex_date,instrument,type,ratio", "2026-03-03,A,split,2")
        await follow(service, "basket_outdated")
        await service.advance_to("2026-03-03T16:40:00Z")
    restore(book)
    (book / "actions.csv").unlink()
    async with running(book, redis_url, "2026-03-03T17:00:00Z") as service:
        await service.advance_to("2026-03-03T18:40:00Z")
        verified = await run(service, "verify", book)
    assert "2 intraday levels cannot be checked: a restore lost the baskets" in verified.err
    assert (verified.code, verified.out.splitlines()[0]) == (0, "verified 1 closes and 3 intraday levels")


async def test_a_restore_that_lost_only_provisional_baskets_lets_the_closer_write_to_redis(book, redis_url):
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        back_up(book)
        for day in (4, 5, 6):
            await service.advance_to(f"2026-03-0{day}T15:00:00Z")
    restore(book)
    async with running(book, redis_url, "2026-03-09T15:00:00Z") as service:
        await service.advance_to("2026-03-09T15:40:00Z")
        assert (await service.level())["date"] == "2026-03-09"


async def test_after_a_restore_even_a_slightly_other_level_waits_for_a_person(restored):
    await restored.post("/v1/closes", pushed(A=105.01, B=50.5))
    assert await revisions(restored) == [(1, "206.00")]
    assert "TWO at 206.01 was published as 206.00" in (await alerts(restored, "close_held"))[0]


async def test_a_lost_close_that_would_now_rest_on_fallbacks_waits_for_a_person(book, redis_url):
    (book / "indexbeat.toml").write_text(FORGETFUL)
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await trade(service, 3, A=104, B=50)
        await service.advance_to("2026-03-03T21:00:30Z")
        back_up(book)
        await service.post("/v1/closes", pushed(A=104.05, B=50))
        append(book / "closes.csv", "2026-03-04,105,50")
        await past_the_close(service, 4)
    restore(book)
    async with running(book, redis_url, "2026-03-04T23:00:00Z") as service:
        assert (
            "before the ledger was restored, and now lacks A, B" in (await alerts(service, "close_held"))[0]
        )
        await service.post("/v1/closes", pushed(A=104.05, B=50))
        assert await revisions(service) == [(2, "204.05"), (1, "205.00")]
