"""Every input to a close passes one check."""

import json

import pytest

from tests.support.books import TABLES, append, write_book
from tests.support.closing import closes, edit, rows, succeeds
from tests.support.operating import HOURLY, MONDAY_NIGHT, alerts, close_of, follow, past_the_close, run, trade
from tests.support.service import running

THREE = f"{TABLES['instruments']}\nC,USD,XNYS,US"
IN_POUNDS = {
    "instruments": "id,currency,exchange\nA,GBP,XNYS\nB,USD,XNYS",
    "fixings": "date,pair,rate,forward\n2026-03-02,GBP/USD,1.25,1.25",
}


@pytest.fixture
def serving(tmp_path, redis_url):
    def serving(at=MONDAY_NIGHT, families=None, **tables):
        return running(write_book(tmp_path, families or {"two": HOURLY}, **tables), redis_url, at)

    return serving


@pytest.mark.parametrize("wrong", ["10100", "1.01", "131", "50.5"])
async def test_a_close_that_the_trades_do_not_bear_out_is_held_until_it_is_mended(serving, tmp_path, wrong):
    async with serving() as service:
        await trade(service, 3, A=101, B=50)
        append(tmp_path / "closes.csv", f"2026-03-03,{wrong},50")
        await past_the_close(service, 3)
        [message] = await alerts(service, "close_held")
        assert f"A at {wrong} is far from its last trade, 101 at 2026-03-03T20:58:03Z" in message
        assert f"({abs(float(wrong) - 101):,.2f} points of TWO)" in message
        await service.advance_to("2026-03-04T15:31:00Z")
        assert (await close_of(service, 3), (await service.level())["level"]) == (None, "201.00")
        edit(tmp_path / "closes.csv", f"03,{wrong}", "03,101.2")
        assert (await close_of(service, 3), await service.alerts()) == ("201.20", [])


@pytest.mark.parametrize(
    ("action", "close", "cause"),
    [
        ("2026-03-03,A,dividend,80,", 99, "A at 99 does not show the dividend of A ex 2026-03-03"),
        ("2026-03-04,A,split,,2", 51, "is the split of A ex 2026-03-04 (ratio 2) dated right?"),
    ],
)
async def test_a_doubt_names_the_action_that_may_be_its_cause(serving, tmp_path, action, close, cause):
    async with serving(actions=f"ex_date,instrument,type,amount,ratio\n{action}") as service:
        append(tmp_path / "closes.csv", f"2026-03-03,{close},50")
        await past_the_close(service, 3)
        assert cause in str(await alerts(service, "close_held"))


async def test_a_pushed_close_is_checked_too_and_an_operator_can_vouch_for_that_price_alone(
    serving, tmp_path
):
    def pushed(price):
        return [{"date": "2026-03-03", "instrument": "A", "close": price}]

    async with serving() as service:
        await trade(service, 3, A=101, B=50)
        await service.post("/v1/closes", pushed(80))
        await service.advance_to("2026-03-03T21:10:00Z")
        accept = ("accept", tmp_path, "--date", "2026-03-03")
        assert rows((await run(service, *accept, "--dry-run")).out)[0][:5] == (
            "two",
            "A",
            "80",
            "TWO",
            "21.00",
        )
        assert "'B' is not in doubt" in (await run(service, *accept, "--symbol", "B", "--reason", "x")).err
        assert (await run(service, *accept, "--reason", "a late auction")).code == 0
        await service.post("/v1/closes", pushed(79))
        await past_the_close(service, 3)
        assert await close_of(service, 3) is None
        await follow(service, "close_held")
        assert await close_of(service, 3) == "179.00"
        assert "no doubt holds" in (await run(service, *accept, "--reason", "again")).err
        assert service.context.ledger.events(["inputs_accepted"])[0].run.reason == "a late auction"


@pytest.mark.parametrize(
    ("last", "close"), [(101, "201.00"), (70, "170.00")], ids=["an ordinary day", "a crash"]
)
async def test_what_the_trades_bear_out_closes_by_itself(serving, last, close):
    async with serving() as service:
        await trade(service, 3, A=last, B=50)
        await past_the_close(service, 3)
        assert await close_of(service, 3) == close
        assert [alert.kind for alert in await service.alerts()] == ["fallback"]


@pytest.mark.parametrize(
    ("close", "cause"),
    [("10100", "change of unit"), ("51", "a split that is not on file"), ("740", "is +640.0% from")],
)
async def test_with_no_trade_a_close_is_set_against_the_one_before(serving, tmp_path, close, cause):
    async with serving() as service:
        append(tmp_path / "closes.csv", f"2026-03-03,{close},50")
        await past_the_close(service, 3)
        assert cause in (await alerts(service, "close_held"))[0]


@pytest.mark.parametrize("setting", ['on_doubt = "alert"', "tolerance_bp = 10000"])
async def test_a_doubt_that_holds_nothing_is_alerted_until_it_is_restated(serving, tmp_path, setting):
    async with serving(settings=f"[closing]\n{setting}") as service:
        append(tmp_path / "closes.csv", "2026-03-03,202,50")
        await past_the_close(service, 3)
        assert await close_of(service, 3) == "302.00"
        assert "A at 202" in (await alerts(service, "close_doubted"))[0]
        edit(tmp_path / "closes.csv", "202,", "102,")
        await follow(service, "book_differs")
        assert (await close_of(service, 3), await service.alerts()) == ("202.00", [])


async def test_doubts_are_ranked_and_hold_only_the_families_that_they_could_move(serving, tmp_path):
    families = {name: HOURLY.replace("TWO", name.upper()) for name in ("two", "slight")}
    compositions = f"{TABLES['compositions']}\nslight,2026-03-02,A,0.001\nslight,2026-03-02,C,100"
    async with serving(
        families=families,
        instruments=THREE,
        compositions=compositions,
        closes="date,A,B,C\n2026-03-02,100,50,10",
    ) as service:
        append(tmp_path / "closes.csv", "2026-03-03,200,150,10")
        await past_the_close(service, 3)
        [message] = await alerts(service, "close_held")
        assert message.index("B at 150") < message.index("A at 200")
        assert (await close_of(service, 3), await close_of(service, 3, "SLIGHT")) == (None, "100.02")


def test_days_from_before_the_service_first_ran_get_warnings_only(tmp_path):
    result = succeeds(
        "close", write_book(tmp_path, closes="date,A,B\n2026-03-02,100,50\n2026-03-03,10100,50")
    )
    assert closes(tmp_path)["2026-03-03", "TWO"] == "10200.00"
    assert "2026-03-03 was closed, though A at 10100 looks like a change of unit" in result.err


@pytest.mark.parametrize(
    ("spot", "fixing", "cause"), [(None, "0.8", "inverse rate"), (1.25, "1.35", "from the spot")]
)
async def test_a_fixing_is_set_against_the_spot_or_the_one_before(serving, tmp_path, spot, fixing, cause):
    async with serving(**IN_POUNDS) as service:
        await service.advance_to("2026-03-03T15:59:00Z")
        if spot:
            await service.trade(**{"GBP/USD": spot})
        append(tmp_path / "closes.csv", "2026-03-03,100,50")
        append(tmp_path / "fixings.csv", f"2026-03-03,GBP/USD,{fixing},")
        await past_the_close(service, 3)
        assert cause in (await alerts(service, "close_held"))[0]
        await service.advance_to("2026-03-04T15:31:00Z")
        assert (await service.level())["level"] == "225.00"


async def test_a_wrong_forward_holds_a_hedged_index(serving, tmp_path):
    async with serving(
        families={"two": f'{HOURLY}[[index]]\nid = "H"\nhedges = "TWO"'}, **IN_POUNDS
    ) as service:
        append(tmp_path / "closes.csv", "2026-03-03,100,50")
        append(tmp_path / "fixings.csv", "2026-03-03,GBP/USD,1.25,1.52")
        await past_the_close(service, 3)
        assert "GBP/USD at 1.52 is a forward far from" in (await alerts(service, "close_held"))[0]


async def test_a_member_does_not_join_at_an_old_price_unasked(serving, tmp_path):
    tables = {
        "instruments": THREE,
        "closes": "date,A,B,C\n2026-01-05,,,20\n2026-03-02,100,50,\n2026-03-03,100,50,\n2026-03-04,100,50,",
        "compositions": f"{TABLES['compositions']}\ntwo,2026-03-03,A,10\ntwo,2026-03-03,C,50",
    }
    async with serving(**tables) as service:
        assert "C at 20 has had no new price for over 10 days" in succeeds("check", tmp_path).err
        await past_the_close(service, 3)
        await follow(service, "close_held")
        await past_the_close(service, 4)
        assert await close_of(service, 4) == "200.00"  # it was accepted once


async def test_a_wrong_close_of_a_share_fixing_date_holds_the_rebalance(serving, tmp_path):
    compositions = """
        family,date,instrument,weight,shares,fixing_date
        two,2026-03-02,A,,10,
        two,2026-03-02,B,,20,
        two,2026-03-04,A,50,,2026-03-03
        two,2026-03-04,C,50,,2026-03-03
    """
    async with serving(
        instruments=THREE, compositions=compositions, closes="date,A,B,C\n2026-03-02,100,50,20"
    ) as service:
        await trade(service, 3, C=20)
        append(tmp_path / "closes.csv", "2026-03-03,100,50,30")
        await trade(service, 4, A=100, B=50, C=20)
        await past_the_close(service, 4)
        assert await close_of(service, 3) == "200.00"
        assert "on the share-fixing date 2026-03-03" in (await alerts(service, "close_held"))[0]


async def test_trades_from_before_an_outage_do_not_close_the_day(serving, tmp_path, redis_url):
    async with serving("2026-03-03T15:00:01Z") as service:
        await service.trade(A=101, B=50)
    async with running(tmp_path, redis_url, "2026-03-04T03:00:00Z") as service:
        assert "we were down when XNYS closed" in (await alerts(service, "close_held"))[0]
        append(tmp_path / "closes.csv", "2026-03-03,104,50")
        assert await close_of(service, 3) == "204.00"


async def test_a_restart_after_the_bell_is_no_outage(serving, tmp_path, redis_url):
    async with serving("2026-03-03T15:00:01Z") as service:
        await service.trade(A=101, B=50)
        await service.advance_to("2026-03-03T21:05:00Z")
    async with running(tmp_path, redis_url, "2026-03-04T03:00:00Z") as service:
        assert await close_of(service, 3) == "201.00"


async def test_a_price_that_the_guard_holds_all_day_holds_the_close(serving, tmp_path):
    async with serving() as service:
        await trade(service, 3, A=51.5, B=50)
        await past_the_close(service, 3)
        assert (
            "A at 100 stands in for 51.5, which the guard holds" in (await alerts(service, "close_held"))[0]
        )
        await trade(service, 4, A=52, B=50)
        append(tmp_path / "actions.csv", "ex_date,instrument,type,ratio", "2026-03-03,A,split,2")
        await service.settle()
        await service.roles.intake.sync()
        await service.roles.intake.flush()
        await past_the_close(service, 4)
        assert await close_of(service, 4) == "204.00"


async def test_an_overnight_gap_is_alerted_until_an_action_explains_it(serving, tmp_path):
    async with serving() as service:
        await trade(service, 3, A=53, B=50)
        assert (
            "A at 53 opened -47.0% from its adjusted previous close, 100 (47.00 points of TWO)"
            in (await alerts(service, "price_gap"))[0]
        )
        append(tmp_path / "actions.csv", "ex_date,instrument,type,ratio", "2026-03-03,A,split,2")
        await follow(service, "price_gap")
        assert await service.alerts() == []
        await past_the_close(service, 3)
        assert await close_of(service, 3) == "206.00"


async def test_yesterdays_close_that_comes_after_midnight_gives_way_to_trades(serving):
    always = {
        "families": {"two": HOURLY.replace("XNYS", "always")},
        "instruments": TABLES["instruments"].replace("XNYS", "always"),
    }
    async with serving("2026-03-03T00:00:05Z", **always) as service:
        await service.post("/v1/ticks", [{"symbol": "A", "price": 100, "kind": "close"}])
        await trade(service, 3, A=108)
        await service.advance_to("2026-03-04T01:00:00Z")
        assert await close_of(service, 3) == "208.00"


async def test_a_doubtful_close_stays_out_of_the_days_levels_and_one_that_is_struck_leaves_them(
    serving, tmp_path
):
    late = f'hours = {{ open = "14:00", close = "23:30", zone = "UTC" }}\n{HOURLY}'.replace("3600", "600")
    async with serving(families={"two": late}) as service:
        await trade(service, 3, A=101, B=50)
        append(tmp_path / "closes.csv", "2026-03-03,10100,50")
        for time, old, new, level in (
            ("21:11", "10100", "102", "201.00"),
            ("21:21", "102", "", "202.00"),
            ("21:31", "", "", "201.00"),
        ):
            await service.advance_to(f"2026-03-03T{time}:00Z")
            assert (await service.level())["level"] == level
            edit(tmp_path / "closes.csv", f"03,{old},", f"03,{new},")
        await service.advance_to("2026-03-04T01:00:00Z")
        assert await close_of(service, 3) == "201.00"


async def test_fallbacks_are_ranked_and_explain_gives_each_prices_time(serving, tmp_path):
    tables = {
        "instruments": THREE,
        "closes": "date,A,B,C\n2026-03-02,100,50,90",
        "compositions": f"{TABLES['compositions']}\ntwo,2026-03-02,C,20",
    }
    async with serving(**tables) as service:
        await trade(service, 3, A=101)
        append(tmp_path / "closes.csv", "2026-03-03,,50,")
        await past_the_close(service, 3)
        assert await alerts(service, "fallback") == ["two closed with C: carried price, A: last trade"]
        shown = await run(service, "explain", tmp_path, "TWO", "--at", "2026-03-03", "--format", "json")
        times = [member["time"] for member in json.loads(shown.out)["members"]]
        assert times == ["2026-03-03T20:58:03Z", "2026-03-03T21:00:00Z", "2026-03-02T21:00:00Z"]


async def test_the_advice_for_a_day_with_no_prices_closes_it(serving):
    async with serving() as service:
        await past_the_close(service, 3)
        await follow(service, "no_prices")
        assert await close_of(service, 3) == "200.00"


@pytest.mark.parametrize(
    ("closes_of_a", "action", "warning"),
    [
        ("100 1.01 102", "", "on 2026-03-03: A at 1.01 looks like a change of unit"),
        ("100 100 100", "split,,5", "the close goes from 100 to 100 across the split of A"),
        ("100 100 50", "split,,2", "the close goes from 100 to 100 across the split of A"),
        ("100 99 99", "dividend,40,", "across the dividend of A"),
        ("100 100 100 100 100 97", "", "closes, on 2026-03-07: XNYS was shut, yet there is a close of A, B"),
        ("100 51 49", "split,,2", None),
        ("100 70 72", "", None),
    ],
)
def test_check_tests_the_books_history(tmp_path, closes_of_a, action, warning):
    prices = [f"2026-03-0{day},{price},50" for day, price in enumerate(closes_of_a.split(), 2)]
    actions = "ex_date,instrument,type,amount,ratio\n" + (action and f"2026-03-03,A,{action}")
    said = succeeds(
        "check", write_book(tmp_path, closes="\n".join(["date,A,B", *prices]), actions=actions)
    ).err
    assert warning in said if warning else said == ""


async def test_a_wrong_close_of_the_familys_holiday_holds_the_day_that_carries_it(serving, tmp_path):
    instruments = TABLES["instruments"].replace("A,USD,XNYS", "A,USD,XNAS")
    async with serving(instruments=instruments, sessions="exchange,date\nXNYS,2026-03-03") as service:
        append(tmp_path / "closes.csv", "2026-03-03,10100,", "2026-03-04,,50")
        await past_the_close(service, 4)
        assert (
            "against its adjusted previous close, 100, on 2026-03-03"
            in (await alerts(service, "close_held"))[0]
        )
        edit(tmp_path / "closes.csv", "10100", "101")
        assert await close_of(service, 4) == "201.00"


@pytest.mark.parametrize("terms", ["split,,2", "split,,5:4", "split,,1:3", "special_dividend,26,"])
@pytest.mark.parametrize("ex_day", [3, 4], ids=["a day before its next trade", "that day"])
async def test_an_action_that_the_market_does_not_show_holds_the_close(serving, tmp_path, terms, ex_day):
    async with serving(settings="[guard]\nenabled = false") as service:
        append(
            tmp_path / "actions.csv", "ex_date,instrument,type,amount,ratio", f"2026-03-0{ex_day},A,{terms}"
        )
        append(tmp_path / "closes.csv", "2026-03-03,,50", "2026-03-04,101,50")
        await past_the_close(service, 4)
        assert "A at 101 " in (await alerts(service, "close_held"))[0]
        assert await close_of(service, 4) is None


async def test_trades_bear_out_no_action(serving, tmp_path):
    async with serving() as service:
        append(tmp_path / "actions.csv", "ex_date,instrument,type,amount", "2026-03-03,A,special_dividend,20")
        await trade(service, 3, A=101, B=50)
        action = "the special_dividend of A ex 2026-03-03 (amount 20)"
        assert f"if {action} is wrong" in (await alerts(service, "price_gap"))[0]
        await past_the_close(service, 3)
        assert f"does not show {action}, which takes 100 to 80" in (await alerts(service, "close_held"))[0]
        (tmp_path / "actions.csv").unlink()
        assert await close_of(service, 3) == "201.00"


async def test_a_lesser_action_that_is_not_shown_is_alerted(serving, tmp_path):
    async with serving() as service:
        append(tmp_path / "actions.csv", "ex_date,instrument,type,amount", "2026-03-03,A,special_dividend,8")
        await trade(service, 3, A=100, B=50)
        await past_the_close(service, 3)
        assert "does not show the special_dividend" in (await alerts(service, "close_doubted"))[0]


async def test_a_wrong_fixing_that_was_mended_is_no_reference_for_the_next_day(serving, tmp_path):
    """A family that needs no rate has closed with it meanwhile."""
    families = {"two": HOURLY, "yankee": HOURLY.replace("TWO", "YANKEE")}
    compositions = f"{TABLES['compositions']}\nyankee,2026-03-02,B,1"
    async with serving(families=families, compositions=compositions, **IN_POUNDS) as service:
        append(tmp_path / "closes.csv", "2026-03-03,100,50")
        append(tmp_path / "fixings.csv", "2026-03-03,GBP/USD,0.8,")
        await past_the_close(service, 3)
        edit(tmp_path / "fixings.csv", "0.8,", "1.25,")
        assert await close_of(service, 3) == "225.00"
        await service.advance_to("2026-03-04T16:10:00Z")
        await service.roles.intake.sync()
        answer = await service.post("/v1/fixings", [{"date": "2026-03-04", "pair": "GBP/USD", "rate": 1.26}])
        assert answer["refused"] == []


@pytest.mark.parametrize(
    "rows",
    [("2026-02-27,,,90", "2026-03-03,101,50,"), ("2026-03-03,,50,104",)],
    ids=["a reused ticker", "a day late"],
)
async def test_an_id_change_between_prices_of_different_days_holds_its_eve(serving, tmp_path, rows):
    actions = "ex_date,instrument,type,other\n2026-03-04,A,id_change,C"
    async with serving(
        instruments=THREE, actions=actions, closes="date,A,B,C\n2026-03-02,100,50,"
    ) as service:
        append(tmp_path / "closes.csv", *rows)
        await past_the_close(service, 3)
        assert (
            "is the id_change of A ex 2026-03-04 (other C) dated right"
            in (await alerts(service, "close_held"))[0]
        )


@pytest.mark.parametrize(
    ("terms", "row", "kind", "said"),
    [
        ("spin_off,2,C", "80,50,40", "close_held", "its new shares are worth 160, against 100"),
        ("spin_off,1:2,C", "80,50,40", None, ""),
        ("split,20:21,", "95.3,50,", "close_doubted", "the wrong way round"),
    ],
)
async def test_a_ratio_that_is_the_wrong_way_round(serving, tmp_path, terms, row, kind, said):
    actions = f"ex_date,instrument,type,ratio,other\n2026-03-03,A,{terms}"
    async with serving(
        instruments=THREE, actions=actions, closes="date,A,B,C\n2026-03-02,100,50,"
    ) as service:
        append(tmp_path / "closes.csv", f"2026-03-03,{row}")
        await past_the_close(service, 3)
        assert [(one.kind, said in one.message) for one in await service.alerts()] == [(kind, True)] * bool(
            kind
        )


async def test_a_doubtful_close_of_the_familys_holiday_is_alerted_before_the_next_open(serving, tmp_path):
    london = "id,currency,exchange\nA,USD,XLON\nB,USD,XNYS"
    async with serving(instruments=london, sessions="exchange,date\nXNYS,2026-03-03") as service:
        append(tmp_path / "closes.csv", "2026-03-03,10100,")
        await past_the_close(service, 3)
        [message] = await alerts(service, "close_doubted")
        assert "go on from its prices, though A at 10100 looks like a change of unit" in message
        edit(tmp_path / "closes.csv", "10100", "101")
        assert await service.alerts() == []


def test_explain_shows_which_way_a_near_tie_rounds(tmp_path):
    terms = HOURLY.replace("start_divisor = 10", "start_divisor = 1\nrounding = { shares = 18 }")
    held = "family,date,instrument,shares\ntwo,2026-03-02,A,4999.999999999999999999"
    write_book(tmp_path, {"two": terms}, compositions=held, closes="date,A\n2026-03-02,0.000001")
    succeeds("close", tmp_path, "--date", "2026-03-02")
    shown = succeeds("explain", tmp_path, "TWO", "--at", "2026-03-02").out.split()
    assert (shown[shown.index("unrounded") + 1], shown[shown.index("level") + 1]) == (
        "0.004999999999999999999999",
        "0.00",
    )
