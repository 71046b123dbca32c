"""Strategy indices in a running service. The figures are computed.

TWO is A + 2 B, and closed Monday at 200. X4 is four times TWO, funded at 3.6%, with a barrier at 5%.
It opens Tuesday at 1000 * (1 - 3 * 0.036 / 360) = 999.7, and at the barrier of 190 it is 799.7.
SHORT is minus X4.
"""

import csv
import io
import json
from fractions import Fraction

import pytest

from indexbeat.numeric.exact import fixed_text
from tests.support.books import append, history, strategy, write_book
from tests.support.closing import closes, edit, lose_redis, rows
from tests.support.commands import indexbeat
from tests.support.operating import HOURLY, MONDAY_NIGHT, alerts, close_of, follow, past_the_close, run
from tests.support.service import receive, running

X4 = 'underlying = "TWO"\nexposure = 4\nrate = "SOFR"\nbarrier = "5%"'
RATES = "date,name,percent\n2026-02-27,SOFR,3.6\n2026-03-02,SOFR,3.6"
# Through the barrier by 15:30, and back to where it began. 799.7 * (1 + 4 * (200 / 190 - 1)) = 968.0579
PATH = {"14:40": 94, "15:00": 88, "16:00": 94, "17:00": 100}
RECOVERED = "968.0579"


def write(folder, rates=RATES, head=""):
    families = {
        "two": head + HOURLY,
        "x4": strategy("X4", X4),
        "short": strategy("SHORT", 'underlying = "X4"\nexposure = -1'),
    }
    return write_book(folder, families, "[guard]\nlimit = 0.5", interest_rates=rates)


async def trade(service, *times):
    for time in times:
        await service.advance_to(f"2026-03-03T{time}:00Z")
        await service.trade(A=PATH[time], B=50)


async def day_of(service, index="X4"):
    found = await service.get(f"/v1/levels/{index}/intraday?date=2026-03-03")
    return {one["time"][11:16]: one["level"] for one in found["levels"]}


async def close_at_par(service, book):
    append(book / "closes.csv", "2026-03-03,100,50")
    await past_the_close(service, 3)


async def next_notice(socket):
    while (message := await receive(socket))["type"] != "notice":
        pass
    return message


async def test_a_hit_is_told_explained_filed_replayed_and_kept_by_a_restatement(tmp_path, redis_url):
    book = write(tmp_path / "book")
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        async with service.websocket({"indices": "X4"}) as socket:
            await trade(service, *PATH)
            notice = await next_notice(socket)
        assert [notice[key] for key in ("kind", "underlying", "at")] == [
            "barrier_hit",
            "188",
            "2026-03-03T15:30:00Z",
        ]
        await close_at_par(service, book)
        levels, short = await day_of(service), await day_of(service, "SHORT")
        assert list(levels.values())[:4] == ["999.7000", "766.0284", "867.0432", RECOVERED]
        assert all(Fraction(short[time]) == 2000 - Fraction(level) for time, level in levels.items())
        assert await close_of(service, 3, "X4") == RECOVERED

        explained = await run(service, "explain", book, "X4", "--at", "2026-03-03", "--format", "json")
        terms = {row["term"]: row["value"] for row in json.loads(explained.out)["strategy"]}
        shown = {
            "exposure K": "4",
            "rate": "3.6%, SOFR of 2026-03-02",
            "hits": "1",
            "B": "190",
            "I(B)": "799.7",
        }
        assert shown.items() <= terms.items()

        async def row(kind):
            async with service.http.get(f"/v1/files/2026-03-03/{kind}.csv?index=X4") as response:
                return next(csv.DictReader(io.StringIO(await response.text())))

        filed, closing = await row("strategies"), await row("closing")
        noted = dict(part.split("=") for part in (await row("opening"))["note"].split("; "))
        assert noted.items() <= filed.items() and closing["note"] == "reached=188"
        n = {name: Fraction(text) for name, text in noted.items() if not name.endswith(("date", "name"))}
        at_barrier = 1 - n["exposure"] * n["barrier"] + n["cash"] * n["rate"] * n["days"] / n["basis"]
        rise = Fraction(closing["price"]) / (n["previous_underlying"] * (1 - n["barrier"])) - 1
        assert fixed_text(n["previous_level"] * at_barrier * (1 + n["exposure"] * rise), 4) == RECOVERED

        await service.advance_to("2026-03-04T15:00:00Z")
        await service.trade(A=101)
        await service.advance_to("2026-03-04T15:30:00Z")
        (ticks := tmp_path / "ticks.csv").write_text(
            (await run(service, "record", book, "--date", "2026-03-04")).out
        )
        replayed = rows((await run(service, "replay", book, ticks)).out)
        assert ("2026-03-04T15:30:00Z", "X4", (await service.level("X4"))["level"]) in [
            one[:3] for one in replayed
        ]

        assert "barrier hits of X4 on 2026-03-03" in (await run(service, "history", book)).err
        edit(book / "closes.csv", "03,100", "03,100.95")
        await follow(service, "book_differs")
        assert await close_of(service, 3, "X4") == "984.0519"  # 799.7 * (1 + 4 * (200.95 / 190 - 1))
        assert await close_of(service, 3, "SHORT") == "1015.9481"
        assert (await run(service, "verify", book)).code == 0


@pytest.mark.parametrize("loses_redis", [False, True])
async def test_a_hit_outlives_the_calculator(tmp_path, redis_url, loses_redis):
    book = write(tmp_path)
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await trade(service, "14:40", "15:00")
        await service.advance_to("2026-03-03T15:30:00Z")
        if loses_redis:
            await service.settle()
            await lose_redis(service.context.store)
    async with running(book, redis_url, "2026-03-03T15:59:00Z") as service:
        await trade(service, "16:00", "17:00")
        await close_at_par(service, book)
        levels = await day_of(service)
        assert (levels["16:30"], levels["17:30"]) == ("867.0432", RECOVERED)
        assert await close_of(service, 3, "X4") == RECOVERED
        assert (await run(service, "verify", book)).code == 0


async def test_a_calculator_that_missed_the_hit_learns_of_it_from_the_other(tmp_path, redis_url):
    book = write(tmp_path)
    async with (
        running(book, redis_url, MONDAY_NIGHT, roles="closer,feed,publisher") as service,
        running(book, redis_url, "2026-03-03T15:59:00Z", roles="calculator") as second,
    ):
        async with running(book, redis_url, "2026-03-03T15:29:00Z", roles="calculator") as first:
            await trade(service, "14:40", "15:00")
            await first.advance_to("2026-03-03T15:30:00Z")
        await trade(service, "16:00")
        await second.advance_to("2026-03-03T16:30:00Z")
        await service.advance_to("2026-03-03T16:31:00Z")
        assert await day_of(service) == {"15:30": "766.0284", "16:30": "867.0432"}


async def test_a_hit_that_is_withdrawn_after_the_close_needs_a_restatement(tmp_path, redis_url):
    book = write(tmp_path)
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await trade(service, *PATH)
        await close_at_par(service, book)
        assert "so run `indexbeat restate" in (await follow(service, "barrier_hit")).out
        assert await close_of(service, 3, "X4") == RECOVERED
        await follow(service, "book_differs")
        assert closes(book) == history(book)
        assert (await run(service, "verify", book)).code == 0


async def test_new_terms_are_set_against_the_price_that_was_reached(tmp_path, redis_url):
    book = write(tmp_path)
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await trade(service, *PATH)
        append(book / "indices/x4.toml", '[[change]]\nfrom = 2026-03-03\nstrategy = { barrier = "20%" }')
        [[*_, before, after]] = rows((await follow(service, "basket_outdated")).out)
        assert before.endswith("barrier=0.05") and after.endswith("barrier=0.2")
        await close_at_par(service, book)
        assert (await day_of(service))["18:30"] == await close_of(service, 3, "X4") == "999.7000"

        edit(book / "indices/x4.toml", "20%", "2%")  # 188 is past the third barrier, of 188.2384
        await follow(service, "book_differs")
        level = Fraction("919.7") * Fraction("0.92") ** 2 * (4 * 200 / Fraction("188.2384") - 3)
        assert await close_of(service, 3, "X4") == fixed_text(level, 4)


async def test_a_rate_that_cannot_count_is_alerted(tmp_path, redis_url):
    book = write(tmp_path)
    append(book / "indices/x4.toml", '[[change]]\nfrom = 2026-03-09\nstrategy = { rate = "SOFFR" }')
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await service.post("/v1/interest-rates", rate(3.7))
        assert "no 'SOFFR'; did you mean 'SOFR'?" in (await alerts(service, "rate_missing"))[0]
        assert "but the book has 3.6%, which counts" in (await alerts(service, "rate_overruled"))[0]


def test_a_replay_carries_a_hit_into_the_next_day(tmp_path):
    book, ticks = write(tmp_path / "book"), tmp_path / "ticks.csv"
    ticks.write_text(
        "time,symbol,price\n2026-03-03T15:00:00Z,A,88\n2026-03-03T17:00:00Z,A,100\n2026-03-04T15:00:00Z,A,100"
    )
    last = [one for one in rows(indexbeat("replay", book, ticks).out) if one[1] == "X4"][-1]
    assert last[2] == fixed_text(Fraction("799.7") * Fraction(230, 190) * Fraction("0.9997"), 4)


async def test_it_follows_its_underlyings_status_to_any_depth(tmp_path, redis_url):
    book = write(tmp_path, head="limits = { move = 0.02, stale_after = 7200 }\n")
    async with running(book, redis_url, MONDAY_NIGHT) as service:

        async def statuses(time):
            await service.advance_to(f"2026-03-03T{time}:00Z")
            return {(await service.level(index))["status"] for index in ("TWO", "X4", "SHORT")}

        assert await statuses("15:30") == {"live"}
        assert await statuses("17:30") == {"indicative"}
        await service.advance_to("2026-03-03T17:40:00Z")
        await service.trade(A=80, B=50)
        assert await statuses("18:30") == {"held"}
        assert await alerts(service, "barrier_hit") == []
        await service.post("/v1/indices/TWO/suspend", {"reason": "a halt"})
        assert await statuses("19:30") == {"suspended"}
        await close_at_par(service, book)
        assert [await close_of(service, 3, index) for index in ("TWO", "X4", "SHORT")] == [None] * 3
        verified = await run(service, "verify", book)
        assert verified.code == 0, verified.err


def rate(percent, day="2026-03-02", name="SOFR"):
    return [{"date": day, "name": name, "percent": percent}]


async def test_the_nights_rate_counts_when_it_comes_and_a_slip_waits(tmp_path, redis_url):
    book = write(tmp_path, rates="date,name,percent\n2026-02-27,SOFR,3.6")
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await service.advance_to("2026-03-03T14:40:00Z")
        await service.post("/v1/interest-rates", rate(480))
        assert "SOFR of 2026-03-02 at 480% is far from" in (await alerts(service, "close_held"))[0]
        await service.advance_to("2026-03-03T15:40:00Z")
        await service.post("/v1/interest-rates", rate("4.8"))
        await service.advance_to("2026-03-03T16:40:00Z")
        assert list((await day_of(service)).values()) == ["999.7000", "999.7000", "999.6000"]
        assert await alerts(service, "close_held") == await alerts(service, "basket_outdated") == []
        await close_at_par(service, book)
        assert "interest rates that the book lacks" in (await run(service, "history", book)).err
        await run(service, "export", book)
        assert closes(book) == history(book) and await alerts(service, "book_differs") == []

        edit(book / "interest_rates/ledger.csv", "4.8", "6")
        assert "the interest rate of 2026-03-02 SOFR" in (await alerts(service, "book_differs"))[0]
        await service.advance_to("2026-03-04T14:40:00Z")
        assert (await service.level("X4"))["level"] == "999.1002"  # the published 999.6, less a day at 6%
        await follow(service, "book_differs")
        assert await close_of(service, 3, "X4") == "999.5000"
        assert (await run(service, "verify", book)).code == 0


async def test_an_operator_can_vouch_for_a_rate(tmp_path, redis_url):
    book = write(tmp_path, rates="date,name,percent\n2026-02-27,SOFR,3.6")
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await service.post("/v1/interest-rates", rate(48))
        await follow(service, "close_held")
        await close_at_par(service, book)
        assert await close_of(service, 3, "X4") == "996.0000"


async def test_an_old_rate_is_a_fallback(tmp_path, redis_url):
    book = write(tmp_path, rates="date,name,percent\n2026-02-24,SOFR,3.6")
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await close_at_par(service, book)
        assert await alerts(service, "fallback") == ["x4 closed with SOFR: rate of 2026-02-24"]


async def test_bad_pushes_are_refused_one_by_one(tmp_path, redis_url):
    async with running(write(tmp_path), redis_url, MONDAY_NIGHT) as service:
        bad = [
            *rate(1, name="SOFT"),
            *rate(1, "2026-03-09"),
            *rate("n/a"),
            *rate(None),
            *rate("NaN"),
            *rate(1e4),
            7,
        ]
        answer = await service.post("/v1/interest-rates", [*rate(-0.5, "2026-02-26"), *bad])
    assert answer["accepted"] == 1 and "did you mean 'SOFR'" in answer["refused"][0]["message"]
    assert [one["reason"] for one in answer["refused"]] == [
        "unknown_symbol",
        "future",
        *["bad_price"] * 4,
        "malformed",
    ]
