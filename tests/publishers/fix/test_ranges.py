"""The day's open, high and low, the previous close and the change. TWO closed at 200.00 on 2 March."""

from datetime import date

import pytest

from indexbeat.model.levels import Status
from indexbeat.model.ranges import DayRange
from indexbeat.model.times import ONE_DAY
from indexbeat_publishers.fix.market.ranges import figures_of, net_change, update_entries
from tests.publishers.fix import standard
from tests.publishers.fix.counterparty import request, serving
from tests.support.books import append

EVERY_TYPE = "34578"


async def move(service, price, time):
    await service.trade(A=price, B=50)
    await service.advance_to(f"2026-03-03T{time}Z")
    await service.roles.dispatcher.ranges.settled.wait()


async def owed(desk):
    desk.send("V", request("none", name="probe"))
    found = []
    while (reply := await desk.receive())[35] != "Y":
        found.append(standard.check(reply))
    return found


def prices(reply):
    return list(zip(standard.check(reply).all(269), reply.all(270), strict=True))


@pytest.fixture
async def moved(service, desk):
    """It opened at 202.00, and has been to 203.00 and 198.00."""
    for price, time in ((102, "14:30:15"), (103, "14:30:30"), (98, "14:30:45"), (101, "14:31:00")):
        await move(service, price, time)


async def test_a_snapshot_has_the_types_that_were_asked_for_and_the_change(service, desk, moved):
    snapshot = await desk.request("TWO", types=EVERY_TYPE)
    assert prices(snapshot) == [
        ("3", "201.00"),
        ("4", "202.00"),
        ("7", "203.00"),
        ("8", "198.00"),
        ("5", "200.00"),
    ]
    assert (snapshot[451], snapshot.all(286), snapshot.all(58)[2]) == ("1.00", ["4"], "high date=2026-03-03")
    assert prices(await desk.request("TWO", name="high", types="7")) == [("7", "203.00")]


async def test_a_request_for_levels_and_closes_gets_nothing_of_the_range(service, desk, moved):
    snapshot = await desk.request("TWO", types="35")
    assert (snapshot.all(269), snapshot[451], snapshot[286]) == (["3", "5"], None, None)
    await move(service, 104, "14:31:15")
    assert (await desk.receive()).of(268, 269, 451) == ("1", "3", None)
    assert await desk.is_owed_nothing()
    assert service.roles.dispatcher.ranges.listeners == []


async def test_each_level_has_its_change_and_a_figure_is_sent_only_when_it_moves(service, desk, moved):
    await desk.request("TWO", types=EVERY_TYPE)
    await move(service, 99.5, "14:31:15")
    assert standard.check(await desk.receive()).of(268, 270, 451) == ("1", "199.50", "-0.50")
    assert await desk.is_owed_nothing()
    await move(service, 104, "14:31:30")
    assert (await desk.receive()).of(270, 451) == ("204.00", "4.00")
    assert prices(await desk.receive()) == [("7", "204.00")]
    assert await desk.is_owed_nothing()
    await desk.log_out()
    assert service.roles.dispatcher.ranges.listeners == []


@pytest.mark.parametrize(("types", "level"), [("378", [("3", "204.00")]), ("78", [])])
async def test_a_full_refresh_has_the_whole_range_once(service, desk, moved, types, level):
    await desk.request("TWO", types=types, update=0)
    await move(service, 104, "14:31:15")
    refresh = await desk.receive()
    assert (prices(refresh), refresh[451]) == ([*level, ("7", "204.00"), ("8", "198.00")], "4.00")
    assert await desk.is_owed_nothing()


async def test_the_close_has_its_change_and_is_the_next_days_previous_close(tmp_path, redis_url):
    async with serving(tmp_path, redis_url, "2026-03-03T20:59:40Z") as service:
        desk, highs = await service.connect(), await service.connect("HIGHS")
        await move(service, 101, "21:05:00")
        for one, types in ((desk, EVERY_TYPE), (highs, "7")):
            await one.log_on()
            await one.request("TWO", types=types)
        append(tmp_path / "closes.csv", "2026-03-03,110,51")
        await service.settle()
        close, high = await owed(desk)
        assert (close.of(269, 270, 451, 286), prices(high)) == (
            ("5", "212.00", "12.00", None),
            [("7", "212.00")],
        )
        assert list(map(prices, await owed(highs))) == [[("7", "212.00")]]
        snapshot = await desk.request("TWO", name="once", action=0, types="57")
        assert prices(snapshot) == [("7", "212.00"), ("5", "200.00"), ("5", "212.00")]
        assert (snapshot[451], snapshot.all(286)) == ("12.00", ["4"])
        await service.advance_to("2026-03-04T14:30:00Z")
        level, figures = await owed(desk)
        assert (level[451], prices(figures)) == ("0.00", [(kind, "212.00") for kind in "4785"])
        assert figures.all(58)[-2:] == ["low date=2026-03-04", "previous date=2026-03-03"]


def test_a_figure_that_a_new_day_lacks_is_deleted_and_a_late_level_of_another_day_has_no_change():
    day = date(2026, 3, 3)
    today = DayRange("TWO", day, 0, "9", Status.LIVE, "8", "9", "7", day - ONE_DAY, "5", partial=True)
    suspended = DayRange("TWO", day + ONE_DAY, 0, None, Status.SUSPENDED, None, None, None, day, "9")
    shown, figures = (figures_of(one, frozenset("7")) for one in (today, suspended))
    assert shown == {"7": ("9", "high date=2026-03-03 partial=Y")}
    assert update_entries("TWO", "USD", shown, figures) == [b"279=2\x01269=7\x0155=TWO\x01"]
    assert (net_change(today, day, "8"), net_change(suspended, day, "8")) == ("3", None)
