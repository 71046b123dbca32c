"""Day ranges and bars, over REST and the websocket."""

import json

import pytest

from tests.support.books import FAMILY, append, write_book
from tests.support.service import receive, running
from tests.support.streams import ask, at, bearer, make_key, serving, so_far

RANGE = {
    "index": "TWO",
    "date": "2026-03-03",
    "time": at(15),
    "level": "204.00",
    "status": "live",
    "open": "204.00",
    "high": "204.00",
    "low": "204.00",
    "previous_date": "2026-03-02",
    "previous_close": "200.00",
    "change": "4.00",
    "change_percent": "2.00",
}


async def trade_through(service, *prices, first=1):
    """One level for each, 15 s apart."""
    for number, price in enumerate(prices, first):
        await service.trade(A=price, B=50)
        await service.advance_to(at(15 * number + 1))


async def pages(service, path):
    found = []
    while path:
        page = await service.get(path)
        found.append([list(bar.values())[1:] for bar in page["bars"]])
        path = page.get("next")
    return found


async def test_ranges_follow_each_level_and_leave_the_plain_stream_as_it_was(tmp_path, redis_url):
    async with serving(tmp_path, redis_url) as service:
        await trade_through(service, 104)
        assert await service.get("/v1/levels/TWO/range") == RANGE
        assert (await service.get("/v1/ranges"))["ranges"] == [RANGE, {**RANGE, "index": "GROSS"}]
        async with (
            service.websocket({"indices": "TWO"}) as plain,
            service.websocket({"indices": "TWO"}) as desk,
        ):
            await receive(plain), await receive(desk)
            confirmed = await ask(desk, op="subscribe_ranges", indices=["TWO"])
            assert confirmed == {"type": "ranges_subscribed", "indices": ["TWO"]}
            assert await receive(desk) == {"type": "ranges", "ranges": [RANGE]}
            await trade_through(service, 99, first=2)
            assert await so_far(plain) == [await receive(desk)]
            lower = {"level": "199.00", "low": "199.00", "change": "-1.00", "change_percent": "-0.50"}
            assert (await receive(desk))["ranges"] == [{**RANGE, "time": at(30), **lower}]
            assert (await ask(desk, op="unsubscribe_ranges", indices="*"))["type"] == "ranges_unsubscribed"
            await trade_through(service, 98, first=3)
            assert [message["type"] for message in await so_far(desk)] == ["levels"]
        assert service.roles.dispatcher.ranges.listeners == []


async def test_a_key_gets_the_ranges_of_its_own_indices_only(tmp_path, redis_url):
    async with serving(tmp_path, redis_url) as service:
        await trade_through(service, 104)
        key = await make_key(service, "desk", indices=["TWO"])
        async with service.websocket(additional_headers=bearer(key)) as desk:
            assert (await ask(desk, op="subscribe_ranges", indices=["GROSS"]))["type"] == "error"
            await desk.send(json.dumps({"op": "subscribe_ranges", "indices": "*"}))
            await receive(desk)
            assert (await receive(desk))["ranges"] == [RANGE]


async def test_held_and_suspended_levels_are_in_no_range_or_bar(tmp_path, redis_url):
    book = write_book(tmp_path, {"two": FAMILY.replace("[[index]]", "[limits]\nmove = 0.02\n[[index]]")})
    async with running(book, redis_url, at(1)) as service:
        await trade_through(service, 108)
        found = await service.get("/v1/levels/TWO/range")
        assert (found["status"], found["open"], found["high"], found["change"]) == (
            "held",
            None,
            None,
            "0.00",
        )
        await trade_through(service, 101, first=2)
        await service.post("/v1/indices/TWO/suspend", {"reason": "A storm"})
        await trade_through(service, 103, 103, first=3)
        found = await service.get("/v1/levels/TWO/range")
        assert (found["level"], found["open"], found["high"], found["change"]) == (
            None,
            "201.00",
            "201.00",
            None,
        )
        assert await pages(service, "/v1/levels/TWO/bars/minute") == [
            [["2026-03-03", at(0), *["201.00"] * 4, 1]]
        ]


@pytest.mark.parametrize("most_levels", [100_000, 0], ids=["by bars", "by levels read"])
async def test_minute_bars_come_in_pages_of_whole_minutes(tmp_path, redis_url, monkeypatch, most_levels):
    monkeypatch.setattr("indexbeat.audit.bars._MOST_LEVELS", most_levels)
    monkeypatch.setattr("indexbeat.audit.bars._MOST_A_MINUTE", 5)
    async with serving(tmp_path, redis_url, ()) as service:
        await trade_through(service, 101, 103, 102, 100, 98, 104, 99, 97)
        found = await pages(service, f"/v1/levels/TWO/bars/minute?limit={1 if most_levels else 9}")
        assert [bar for page in found for bar in page] == [
            ["2026-03-03", at(0), "201.00", "203.00", "201.00", "202.00", 3],
            ["2026-03-03", at(60), "200.00", "204.00", "198.00", "199.00", 4],
            ["2026-03-03", at(120), "197.00", "197.00", "197.00", "197.00", 1],
        ]
        assert len(found) == 3
        async with service.http.get("/v1/levels/TWO/bars/minute?limit=1501") as refused:
            assert refused.status == 400


async def test_daily_bars_take_in_the_official_close_and_outlast_a_restart(tmp_path, redis_url):
    book = write_book(tmp_path, {"two": FAMILY.replace("start_divisor", "interval = 3600\nstart_divisor")})
    expected = [
        [["2026-03-02", None, None, None, "200.00", 1, False]],
        [["2026-03-03", "204.00", "204.00", "203.00", "203.00", 1, False]],
    ]
    async with running(book, redis_url, at(1)) as service:
        await service.trade(A=104)
        append(book / "closes.csv", "2026-03-03,103,50")
        await service.advance_to("2026-03-04T15:00:00Z")
        assert await pages(service, "/v1/levels/TWO/bars/daily?limit=1") == expected
    async with running(book, redis_url, "2026-03-04T15:00:00Z") as service:
        assert await pages(service, "/v1/levels/TWO/bars/daily?limit=1") == expected
        async with service.http.get("/v1/levels/TWO/bars/daily?format=csv&from=2026-03-03") as response:
            assert (await response.text()).splitlines() == [
                "index,date,open,high,low,close,revision,partial",
                "TWO,2026-03-03,204.00,204.00,203.00,203.00,1,False",
            ]
        earlier = (await service.get("/v1/previous-closes?before=2026-03-03"))["closes"]
        assert earlier == [{"index": "TWO", "date": "2026-03-02", "level": "200.00"}]
