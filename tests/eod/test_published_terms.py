"""No edit touches what was published, or what is built on it, and a revision names one number."""

from unittest.mock import patch

import pytest

from tests.support.books import TABLES, append, history, write_book
from tests.support.closing import closes, edit, rows, succeeds
from tests.support.operating import HOURLY, MONDAY_NIGHT, alerts, close_of, follow, past_the_close, run, trade
from tests.support.service import running

ACTIONS = "ex_date,instrument,type,amount,ratio"
# Each concerns Tuesday, which is closed. On Wednesday B trades at 51, and A not at all.
EDITS = {
    "close": ("closes.csv", "03,104", "03,94"),
    "close struck": ("closes.csv", "03,104", "03,"),
    "split": ("actions.csv", "ratio\n", "ratio\n2026-03-03,B,split,,2\n"),
    "delisting": ("actions.csv", "ratio\n", "ratio\n2026-03-03,B,delisting,,\n"),
    "currency": ("instruments.csv", "A,USD", "A,GBP"),
    "decimals": ("indices/two.toml", "interval", "rounding = { level = 4 }\ninterval"),
    "session": ("sessions.csv", "date\n", "date\nXNYS,2026-03-03\n"),
}


@pytest.fixture
def book(tmp_path):
    return write_book(
        tmp_path / "book",
        {"two": HOURLY},
        actions=ACTIONS,
        sessions="exchange,date",
        fixings="date,pair,rate\n2026-03-02,GBP/USD,1.25",
    )


async def close_tuesday(service, book):
    append(book / "closes.csv", "2026-03-03,104,50")
    await past_the_close(service, 3)
    assert await close_of(service, 3) == "204.00"


@pytest.mark.parametrize("name", EDITS)
async def test_an_edit_of_a_closed_day_changes_nothing_today(book, redis_url, name):
    file, old, new = EDITS[name]
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await close_tuesday(service, book)
        edit(book / file, old, new)
        assert await alerts(service, "book_differs")
        await run(service, "apply", book, "--reason", "in vain")
        await trade(service, 4, B=51)
        await past_the_close(service, 4)
        intraday = await service.get("/v1/levels/TWO/intraday?date=2026-03-04")
        assert ({one["level"] for one in intraday["levels"]}, await close_of(service, 4)) == (
            {"204.00"},
            "206.00",
        )
        edit(book / file, new, old)
        assert await alerts(service, "book_differs") == []


async def test_a_plan_can_be_withdrawn_while_a_closed_day_differs_for_another_reason(book, redis_url):
    plan = "[[change]]\nfrom = 2026-03-04\nrounding = { level = 4 }"
    append(book / "indices/two.toml", plan)
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await close_tuesday(service, book)
        edit(book / "closes.csv", "03,104", "03,94")
        edit(book / "indices/two.toml", plan, "")
        append(book / "closes.csv", "2026-03-04,105,50")
        await past_the_close(service, 4)
        assert await close_of(service, 4) == "205.00"


async def test_a_kept_close_stays_the_base_and_a_restated_one_replaces_it(book, redis_url):
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await close_tuesday(service, book)
        edit(book / "closes.csv", "03,104", "03,103")
        assert (
            await run(service, "restate", book, "--from", "2026-03-03", "--keep", "--reason", "small")
        ).code == 0
        await service.advance_to("2026-03-04T15:00:00Z")
        assert ((await service.level())["level"], await service.alerts()) == ("204.00", [])
        edit(book / "closes.csv", "03,103", "03,102")
        await follow(service, "book_differs")
        await service.advance_to("2026-03-04T16:00:00Z")
        assert ((await service.level())["level"], await close_of(service, 3)) == ("202.00", "202.00")


async def test_a_split_that_is_entered_a_day_late_needs_a_restatement_and_is_then_whole(book, redis_url):
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await trade(service, 3, B=50)
        await past_the_close(service, 3)
        append(book / "actions.csv", "2026-03-03,A,split,,2")
        applied = await run(service, "apply", book, "--reason", "a split")
        assert (applied.code, "a restatement is needed" in applied.err) == (1, True)
        await service.advance_to("2026-03-04T15:00:00Z")
        assert (await service.level())["level"] == "200.00"
        await follow(service, "book_differs")
        await trade(service, 4, A=52, B=50)
        await past_the_close(service, 4)
        assert await close_of(service, 4) == "204.00"


async def test_restating_one_family_leaves_the_other_on_its_published_prices(book, redis_url):
    (book / "indices/twin.toml").write_text(HOURLY.replace("TWO", "TWIN"))
    append(book / "compositions.csv", "twin,2026-03-02,A,10", "twin,2026-03-02,B,20")
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await trade(service, 3, B=50)
        await past_the_close(service, 3)
        append(book / "actions.csv", "2026-03-03,A,split,,2")
        await run(service, "restate", book, "--from", "2026-03-02", "--family", "twin", "--reason", "a split")
        await trade(service, 4, B=51)
        await past_the_close(service, 4)
        assert (await close_of(service, 4), await close_of(service, 4, "TWIN")) == ("202.00", "202.00")


async def test_a_restatement_checks_its_new_prices(book, redis_url):
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await close_tuesday(service, book)
        edit(book / "closes.csv", "03,104", "03,10400")
        restate = ("restate", book, "--from", "2026-03-03", "--reason", "a correction")
        assert "A at 10400 looks like a change of unit" in (await run(service, *restate)).err
        assert await close_of(service, 3) == "204.00"
        assert (await run(service, *restate, "--accept")).code == 0
        assert await close_of(service, 3) == "10500.00"


@pytest.mark.parametrize(
    ("action", "level"),
    [("2026-03-03,A,split,,2", "308.00"), ("2026-03-03,A,special_dividend,60,", "291.43")],
)
async def test_a_restatement_checks_its_new_actions(book, redis_url, action, level):
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await close_tuesday(service, book)
        append(book / "actions.csv", action)
        [differs] = await alerts(service, "book_differs")
        assert (
            f"another basket on 2026-03-03, and TWO would have closed 2026-03-03 at {level}, not 204.00"
            in differs
        )
        kept = await run(service, "restate", book, "--from", "2026-03-03", "--keep", "--reason", "too late")
        assert "an earlier day differs" in kept.err
        restate = ("restate", book, "--from", "2026-03-02", "--reason", "a late action")
        assert "A at 104 does not show the" in (await run(service, *restate)).err
        assert await close_of(service, 3) == "204.00"
        assert (await run(service, *restate, "--accept")).code == 0
        assert await close_of(service, 3) == level


async def test_a_renamed_family_goes_on_and_publishes_nothing_again(book, redis_url):
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await close_tuesday(service, book)
        (book / "indices/two.toml").rename(book / "indices/pair.toml")
        edit(book / "compositions.csv", "two", "pair")
        await trade(service, 4, A=105, B=50)
        await past_the_close(service, 4)
        found = (await service.get("/v1/levels/TWO/closes?revisions=all"))["levels"]
        assert [(one["level"], one["revision"]) for one in found] == [
            ("200.00", 1),
            ("204.00", 1),
            ("205.00", 1),
        ]
        edit(book / "closes.csv", "03,104", "03,103")
        restated = await run(
            service, "restate", book, "--from", "2026-03-03", "--family", "pair", "--dry-run"
        )
        assert rows(restated.out) == [("2026-03-03", "TWO", "204.00", "203.00")]


async def test_a_removed_family_is_alerted_and_its_history_is_served(book, redis_url):
    (book / "indices/other.toml").write_text(HOURLY.replace("TWO", "OTHER"))
    append(book / "compositions.csv", "other,2026-03-02,A,10")
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await close_tuesday(service, book)
        (book / "indices/other.toml").unlink()
        edit(book / "compositions.csv", "other,2026-03-02,A,10\n", "")
        assert "OTHER, which had a last close on 2026-03-03" in (await alerts(service, "family_removed"))[0]
        assert await close_of(service, 3, "OTHER") == "104.00"
        assert len((await service.get("/v1/levels/OTHER/intraday?date=2026-03-03"))["levels"]) == 7
        assert (await service.get("/v1/indices/OTHER/journal"))["journal"][0]["cause"] == "start"


async def test_a_new_family_cannot_publish_anothers_index_again(book, redis_url):
    append(book / "indices/two.toml", '[[index]]\nid = "GROSS"\ncurrency = "USD"\nreturn = "gross"')
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        (book / "indices/two.toml").write_text(HOURLY)
        (book / "indices/new.toml").write_text(HOURLY.replace("TWO", "GROSS"))
        append(book / "compositions.csv", "new,2026-03-02,A,10")
        assert "GROSS has closes under the family two" in (await alerts(service, "family_failed"))[0]
        assert await close_of(service, 2, "GROSS") == "200.00"


async def test_recorded_closes_are_not_dropped_unasked_and_export_keeps_them(book, redis_url):
    def rename(old, new):
        for path in [*book.glob("*.csv"), *book.glob("closes/*.csv")]:
            path.write_text(
                path.read_text().replace(f",{old},", f",{new},").replace(f"\n{old},", f"\n{new},")
            )

    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await trade(service, 3, A=104, B=51)
        await past_the_close(service, 3)
        assert (
            "first on 2026-03-03 (A, B): run `indexbeat export" in (await run(service, "history", book)).err
        )
        rename("A", "Z")
        restate = ("restate", book, "--from", "2026-03-02", "--reason", "a new ticker")
        assert "the recorded close of A on 2026-03-03" in (await run(service, *restate)).err
        rename("Z", "A")
        assert "ledger-2026-03-03.csv" in (await run(service, "export", book)).out
        assert "already has every price" in (await run(service, "export", book)).out
        assert ((await run(service, "history", book)).err, history(book)) == ("", closes(book))
        rename("A", "Z")
        assert ((await run(service, *restate)).code, await close_of(service, 3)) == (0, "206.00")


async def test_a_review_sees_the_closes_that_only_the_ledger_has(tmp_path, redis_url):
    steps = '[[review.steps]]\ntop = { highest = "price", count = 2 }\n[[review.steps]]\nweight = "equal"'
    book = write_book(
        tmp_path,
        {"two": HOURLY + steps},
        instruments=f"{TABLES['instruments']}\nC,USD,XNYS,US",
        closes="date,A,B,C\n2026-03-02,100,50,52",
        universe="date,instrument\n2026-03-03,A\n2026-03-03,B\n2026-03-03,C",
    )
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await trade(service, 3, A=100, B=54, C=50)
        await past_the_close(service, 3)
    assert {row[2] for row in rows(succeeds("review", book, "two", "--dry-run").out)} == {"A", "B"}


async def test_closes_that_a_later_release_would_calculate_differently_stand(book, redis_url):
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await close_tuesday(service, book)
    with patch("indexbeat.eod.close_day.fixed_text", lambda level, decimals: f"{float(level) + 1:.2f}"):
        async with running(book, redis_url, "2026-03-04T15:00:00Z") as service:
            assert await close_of(service, 3) == "204.00"
            await run(service, "restate", book, "--from", "2026-03-03", "--reason", "a new release")
            assert await close_of(service, 3) == "205.00"
