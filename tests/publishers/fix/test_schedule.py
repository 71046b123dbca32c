import pytest

from indexbeat.model.times import parse_time, time_text
from indexbeat.store.ledger.checkpoints import Checkpoints
from indexbeat_publishers.fix.schedule import SessionSchedule, session_day
from tests.publishers.fix.counterparty import WallClock, serving

NEW_YORK = {"zone": "America/New_York"}
OFFICE = 'schedule = { start = "8:00", end = "18:00", zone = "Europe/Paris", days = ["Mon", "friday"] }'


async def visit(service, sender="DESK", number=1, fields=""):
    """The answer to a Logon. A session that is let in uses three numbers each way."""
    desk = await service.connect(sender, number)
    answer = await desk.log_on(fields=fields)
    if answer[35] == "A":
        assert (await desk.request("TWO", action=0))[35] == "W"
        await desk.log_out()
    return answer


@pytest.mark.parametrize(
    ("settings", "now", "start", "end"),
    [
        ({}, "03-03T00:00", "03-03T00:00", "03-04T00:00"),
        ({"start": "08:00", "end": "18:00"}, "03-03T17:59", "03-03T08:00", "03-03T18:00"),
        ({"start": "08:00", "end": "18:00"}, "03-03T18:00", "03-04T08:00", "03-04T18:00"),
        ({"start": "08:00", "end": "24:00"}, "03-03T23:00", "03-03T08:00", "03-04T00:00"),
        ({"start": "17:05", "end": "17:00", **NEW_YORK}, "03-08T12:00", "03-07T22:05", "03-08T21:00"),
        ({"start": "23:00", "end": "23:00", **NEW_YORK}, "03-04T03:00", "03-03T04:00", "03-04T04:00"),
        ({"start": "02:30", "end": "03:00", **NEW_YORK}, "03-08T06:00", "03-09T06:30", "03-09T07:00"),
        ({"start": "07:00", "zone": "Australia/Sydney"}, "03-03T21:00", "03-03T20:00", "03-04T13:00"),
        ({"end": "01:00", "days": ["Tue"]}, "03-03T01:00", "03-10T00:00", "03-10T01:00"),
    ],
)
def test_the_session_that_is_running_or_next(settings, now, start, end):
    day = session_day(SessionSchedule(**settings), parse_time(f"2026-{now}Z"))
    assert [time_text(one)[5:16] for one in day] == [start, end]


async def test_with_no_schedule_a_daily_and_an_endless_session_both_log_on_each_morning(tmp_path, redis_url):
    wall = WallClock("2026-03-03T08:00Z")
    async with serving(tmp_path, redis_url, wall=wall) as service:
        for day, number in ((3, 1), (4, 4), (9, 7)):
            wall.set(f"2026-03-0{day}T08:00Z")
            assert (await visit(service, "DAILY")).of(35, 34, 141) == ("A", "1", None)
            assert (await visit(service, "ENDLESS", number)).of(35, 34) == ("A", str(number))
        for sender, number in (("DAILY", 1), ("DAILY", 2), ("ENDLESS", 5)):
            assert "MsgSeqNum too low" in (await visit(service, sender, number))[58]


async def test_with_no_schedule_midnight_ends_no_session_and_a_clients_day_may_turn_later(
    tmp_path, redis_url
):
    wall = WallClock("2026-03-03T23:59:59Z")
    async with serving(tmp_path, redis_url, wall=wall) as service:
        desk = await service.connect()
        await desk.log_on()
        wall.set("2026-03-04T00:04:59Z")
        assert (await desk.receive())[35] == "0"
        await desk.log_out()
        assert (await visit(service, number=3)).of(35, 34) == ("A", "4")
        wall.set("2026-03-04T22:00Z")
        assert (await visit(service)).of(35, 34) == ("A", "1")


@pytest.mark.parametrize(("number", "fields"), [(2, ""), (1, "789=4|")])
async def test_a_low_first_logon_of_a_day_that_may_await_any_number_keeps_ours(
    tmp_path, redis_url, number, fields
):
    wall = WallClock("2026-03-03T08:00Z")
    async with serving(tmp_path, redis_url, wall=wall) as service:
        await visit(service)
        wall.set("2026-03-04T08:00Z")
        assert (await visit(service, number=number, fields=fields)).of(35, 34) == ("A", "4")


async def test_a_new_day_lets_no_stranger_change_the_numbers(tmp_path, redis_url):
    wall = WallClock("2026-03-03T08:00Z")
    async with serving(tmp_path, redis_url, wall=wall) as service:
        key, other = await service.create_key("desk"), await service.create_key("other")
        desk = await service.connect()
        await desk.log_on(key)
        await desk.log_out()
        wall.set("2026-03-04T08:00Z")
        for wrong in ("ib_wrong", other):
            assert (await (await service.connect()).log_on(wrong))[35] == "5"
        assert (await (await service.connect(number=3)).log_on(key)).of(35, 34) == ("A", "3")


async def test_numbers_that_the_first_release_stored_go_on_or_begin_again(service):
    for sender in ("DAILY", "ENDLESS"):
        checkpoint = Checkpoints(service.context.ledger.database).named(f"fix:INDEXBEAT:{sender}")
        await checkpoint.claim({"owner": "local", "incoming": 70, "outgoing": 900})
    assert (await visit(service, "DAILY")).of(35, 34) == ("A", "1")
    assert (await visit(service, "ENDLESS", 70)).of(35, 34) == ("A", "900")


async def test_a_schedule_logs_out_at_its_end_and_lets_both_kinds_in_at_its_next_start(tmp_path, redis_url):
    wall = WallClock("2026-03-06T16:59:59Z")
    async with serving(tmp_path, redis_url, options=OFFICE, wall=wall) as service:
        desks = [await service.connect(sender) for sender in ("DAILY", "ENDLESS")]
        for desk in desks:
            await desk.log_on()
        wall.set("2026-03-06T17:00Z")
        for desk in desks:
            assert (await desk.receive()).of(35, 58) == ("5", "the session's hours are over")
            assert await desk.ask("5") is None
        wall.set("2026-03-09T06:59:59Z")
        early = await visit(service, "ENDLESS", 3)
        assert early.of(35, 34, 58) == ("5", "3", "the next session starts at 2026-03-09T07:00:00Z")
        wall.set("2026-03-09T07:00Z")
        assert (await visit(service, "DAILY")).of(35, 34) == ("A", "1")
        assert (await (await service.connect("ENDLESS", 4)).log_on()).of(35, 34) == ("A", "4")
