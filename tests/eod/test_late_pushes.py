"""Closes that are pushed days after their session, and restatements that a restore goes back behind."""

from tests.eod.test_restore import back_up, pushed, restore
from tests.support.books import append, write_book
from tests.support.operating import HOURLY, alerts, close_of, follow, past_the_close, run, trade
from tests.support.service import running


async def test_an_old_close_is_not_refused_for_a_split_since(tmp_path, redis_url):
    book = write_book(
        tmp_path,
        {"two": HOURLY},
        closes="date,A,B\n2026-03-02,100,50\n2026-03-03,,50\n2026-03-04,,50\n2026-03-05,50,50",
        actions="ex_date,instrument,type,ratio\n2026-03-05,A,split,2",
    )
    async with running(book, redis_url, "2026-03-06T15:00:00Z") as service:
        await service.trade(A=50)
        rows = [{"date": "2026-03-03", "instrument": "A", "close": close} for close in (100, 5000)]
        assert [one["position"] for one in (await service.post("/v1/closes", rows))["refused"]] == [1]


async def correct_tuesday_after_a_backup(service, book):
    await trade(service, 3, A=104, B=50)
    await past_the_close(service, 3)
    back_up(book)
    await service.post("/v1/closes", pushed(A=105, B=50.5))


async def test_a_restore_that_loses_the_pushes_behind_a_restatement_is_alerted(tmp_path, redis_url):
    book = write_book(tmp_path / "book", {"two": HOURLY})
    async with running(book, redis_url, "2026-03-03T20:00:00Z") as service:
        await correct_tuesday_after_a_backup(service, book)
        await follow(service, "book_differs")
    restore(book)
    async with running(book, redis_url, "2026-03-03T23:00:00Z") as service:
        assert await close_of(service, 3) == "206.00"
        assert "the inputs of that revision are lost" in (await alerts(service, "close_doubted"))[0]


async def test_a_restore_asks_for_a_correction_that_was_pushed_and_not_yet_restated(tmp_path, redis_url):
    book = write_book(tmp_path / "book", {"two": HOURLY})
    async with running(book, redis_url, "2026-03-03T20:00:00Z") as service:
        await correct_tuesday_after_a_backup(service, book)
        assert await alerts(service, "book_differs")
    restore(book)
    async with running(book, redis_url, "2026-03-03T23:00:00Z") as service:
        [alert] = await alerts(service, "close_doubted")
        assert "repeat every push of closes, fixings or rates made since 2026-03-03T2" in alert
        await service.post("/v1/closes", pushed(A=105, B=50.5))
        await follow(service, "book_differs")
        assert await close_of(service, 3) == "206.00"


async def test_a_restore_does_not_bring_a_withdrawn_close_back(tmp_path, redis_url):
    book = write_book(tmp_path / "book", {"two": HOURLY})
    async with running(book, redis_url, "2026-03-03T20:59:00Z") as service:
        back_up(book)
        append(book / "closes.csv", "2026-03-03,104,50")
        await past_the_close(service, 3)
        append(book / "sessions.csv", "exchange,date", "XNYS,2026-03-03")
        await follow(service, "book_differs")
    restore(book)
    async with running(book, redis_url, "2026-03-03T23:00:00Z") as service:
        found = await service.get("/v1/levels/TWO/closes?revisions=all&from=2026-03-03")
        assert [(one["revision"], one["level"]) for one in found["levels"]] == [(1, "204.00"), (2, None)]
        assert (await run(service, "verify", book)).code == 0
