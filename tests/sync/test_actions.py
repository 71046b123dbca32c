"""Which actions are filed, and which wait for a person."""

from dataclasses import replace
from fractions import Fraction

import pytest

from tests.support.books import history
from tests.support.closing import edit
from tests.support.sources import Event, source_table, standing_in
from tests.sync.desk import DAYS, DIVIDEND, SPLIT, day, march

USUAL = [DIVIDEND, SPLIT]


def rename(market, old, new, first):
    market.events.append(Event(first, old, "id_change", other=new))
    market.closes |= {(one, new): market.closes.pop((one, old)) for one in DAYS if one >= first}


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([Event(day(5), "B", "dividend")], "needs its amount"),
        ([Event(day(5), "B", "dividend", "-1")], "must be above zero"),
        ([Event(day(5), "B", "dividend", "51")], "not below the price"),
        ([Event(day(5), "B", "special_dividend", "20")], "which takes 50.2 to 30.2"),
        ([Event(day(20), "B", "special_dividend", "20")], "no close shows it yet"),
        ([Event(day(31), "A", "dividend", "16")], "times A's usual one"),
        ([Event(day(5), "B", "dividend", "6")], "does not show the dividend"),
        ([Event(day(5), "B", "dividend", "1", currency="CAD")], "no rate from CAD"),
        ([Event(day(5), "B", "dividend", "1", currency="dollars")], "is no currency"),
        ([Event(day(5), "B", "split", ratio=Fraction(1, 2))], "does not show the split"),
        ([Event(day(20), "B", "split", ratio=Fraction(one)) for one in (2, 3)], "it also reports"),
        ([Event(day(one), "B", "split", ratio=Fraction(2)) for one in (19, 20)], "it also reports"),
        ([Event(day(5), "B", "dividend", one) for one in ("0.1", "0.2")], "it also reports"),
        ([Event(day(one), "B", "dividend", "0.1") for one in (5, 6)], "it also reports"),
        ([Event(day(5), "B", "merger", "55")], "B still has a close on 2026-03-13"),
        ([Event(day(5), "B", "id_change", other="BEE")], "B still has a close"),
        ([Event(day(20), "B", "id_change", other="A")], "A is in the book already"),
        ([Event(day(20), "B", "spin_off", ratio=Fraction(1), other="=KID")], "is no ticker"),
        ([Event(day(5), "B", "spin_off", ratio=Fraction(1, 4), other="A")], "the closes do not show"),
    ],
)
def test_a_doubtful_action_waits_and_the_rest_is_filed(desk, events, cause):
    desk.market.events += events
    error = desk.write("alpaca").sync().err
    assert cause in error and error.count("--reject") == len(events)
    book = desk.book
    assert (list(map(str, book.actions)), book.closes.days, list(book.instruments)) == (
        USUAL,
        DAYS,
        ["A", "B"],
    )


def test_a_split_with_the_wrong_ratio_waits(desk):
    desk.market.events[1].ratio = Fraction(2)
    assert "with it A at 26.03" in desk.write("massive").sync().err and desk.actions() == [DIVIDEND]


def test_weekly_dividends_a_special_beside_one_and_a_split_of_one_for_one_need_nobody(desk):
    desk.market.events += [Event(day(one), "B", "dividend", "0.1") for one in (5, 12, 19)]
    desk.market.events += [
        Event(day(12), "B", "special_dividend", "1"),
        Event(day(6), "B", "split", ratio=Fraction(1)),
    ]
    assert desk.write("massive", "alpaca").sync().err == "" and len(desk.actions()) == 6


def test_accepting_files_it_and_rejecting_is_for_good(desk):
    desk.market.events += [Event(day(20), name, "special_dividend", "20") for name in "AB"]
    warnings = desk.write("alpaca").sync().err
    files = desk.files()
    assert desk.sync().err == warnings and desk.files() == files
    desk.decide("--accept", warnings, 0)
    desk.decide("--reject", warnings, 1)
    assert desk.sync().err == ""
    assert desk.actions() == [*USUAL, "special_dividend of A ex 2026-03-20 (amount 20)"]


def test_a_large_payment_is_filed_once_the_close_shows_it(desk):
    desk.market.events += [Event(day(13), "B", "special_dividend", "20")]
    desk.market.closes[day(13), "B"] = "30.9"
    assert "--accept" in desk.write("alpaca").sync(at="2026-03-13T12:00:00Z").err
    assert desk.sync().err == "" and len(desk.actions()) == 3


@pytest.mark.parametrize("flag", ["--accept", "--reject"])
@pytest.mark.parametrize(
    ("change", "accepted"),
    [
        ({"amount": "0.35"}, ["dividend of B ex 2026-03-20 (amount 0.35)"]),
        ({"day": day(23)}, ["dividend of B ex 2026-03-23 (amount 0.3)"]),
        ({"symbol": "Z"}, []),
    ],
)
def test_what_a_vendor_changes_or_withdraws_waits(desk, flag, change, accepted):
    desk.market.events += [paid := Event(day(20), "B", "dividend", "0.3")]
    desk.write("alpaca").sync()
    filed, desk.market.events[-1] = desk.actions(), replace(paid, **change)
    warnings = desk.sync().err
    assert warnings.count("--accept") == 1 and desk.actions() == filed
    desk.decide(flag, warnings)
    assert desk.sync().err == ""
    assert desk.actions() == (USUAL + accepted if flag == "--accept" else filed)
    desk.market.events[-1] = paid
    assert ("--accept" in desk.sync().err) == (flag == "--accept" and bool(accepted))


def test_a_withdrawal_ends_when_the_vendor_has_it_again(desk):
    desk.write("alpaca").sync()
    events, desk.market.events = desk.market.events, []
    assert desk.sync().err.count("no longer reports") == 2
    desk.market.events = events
    assert desk.sync().err == "" and desk.actions() == USUAL


def test_a_row_that_a_user_took_out_or_dated_otherwise_is_not_filed_again(desk):
    desk.write("alpaca", actions="ex_date,instrument,type,amount\n2026-03-19,A,dividend,0.51")
    assert "which may be the same event" in desk.sync().err and DIVIDEND not in desk.actions()
    edit(desk.path / "actions/sync-alpaca-2026.csv", "2026-03-10,A,split,,,4:1,,,alpaca\n", "")
    assert "filed before, and taken out" in desk.sync().err and SPLIT not in desk.actions()


@pytest.mark.parametrize("change", [{"amount": "0.15"}, {"day": day(5)}, {"type": "special_dividend"}])
def test_where_two_sources_differ_it_waits_even_while_one_is_down(desk, change):
    with standing_in(march()) as other:
        other.market.events[0] = replace(other.market.events[0], **change)
        desk.write("alpaca", settings=source_table("massive", other))
        warnings = desk.sync().err
        assert warnings.count("--accept") == 2 and desk.actions() == [SPLIT]
        other.is_down = True
        assert desk.sync(code=1).err.count("--accept") == 2 and desk.actions() == [SPLIT]
        other.is_down = False
        desk.decide("--accept", next(line for line in warnings.splitlines() if "warning: alpaca" in line))
        assert desk.sync().err == "" and desk.actions() == USUAL


def test_a_spin_off_and_a_new_ticker_bring_their_instruments_and_closes(desk):
    market = desk.market
    rename(market, "B", "BEE", day(5))
    market.events += [
        Event(day(9), "BEE", "spin_off", ratio=Fraction(1, 3), other="KID"),
        Event(day(12), "KID", "dividend", "0.02"),
        Event(day(31), "B", "dividend", "0.3"),  # announced under the old ticker
        Event(day(30), "A", "merger", ratio=Fraction(1, 2), other="OUT"),
    ]
    market.closes |= {(one, "KID"): "1.5" for one in DAYS[5:]}
    real = {key: Fraction(text) for key, text in market.closes.items()}
    market.closes |= {(day(6), "KID"): "1.4", (day(3), "BEE"): "7"}  # when issued; another company's
    assert desk.write("alpaca").sync().err == ""
    assert desk.closes() == real and desk.book.instruments["KID"].country == "US"
    assert desk.actions()[-2:] == ["merger of A ex 2026-03-30", "dividend of BEE ex 2026-03-31 (amount 0.3)"]
    assert history(desk.path)["2026-03-13", "TWO"] == "208.44"  # 4 x 26.41 + 2 x (50.9 + 1.5 / 3)
    files, market.events[-2].symbol = desk.files(), "BEE"
    assert desk.sync().err == "" and desk.files() == files and desk.book.warnings == []


def test_a_member_that_had_another_ticker_gets_that_ones_history(desk):
    market, real = desk.market, dict(desk.market.closes)
    market.closes |= {(one, "OLD"): market.closes[one, "A"] for one in DAYS[:4]}
    market.closes |= {(one, "A"): "12" for one in DAYS[:4]}  # another company had the ticker then
    market.events[0].symbol = "OLD"
    market.events.append(Event(day(6), "OLD", "id_change", other="A"))
    assert desk.write("alpaca").sync().err == ""
    market.closes = real
    assert desk.has_the_markets_closes() and desk.actions() == USUAL


def test_what_the_book_cannot_state_can_only_be_rejected(desk, vendor):
    vendor.more = {
        "rights_distributions": [
            {"source_symbol": "B", "rate": 0.2, "ex_date": "2026-03-20", "process_date": "2026-03-20"}
        ],
        "reorganizations": [{"symbol": "A", "process_date": "2026-03-23"}],
    }
    warnings = desk.write("alpaca").sync().err
    assert "needs its price" in desk.decide("--accept", warnings, code=1).err
    for which in (0, 1):
        desk.decide("--reject", warnings, which)
    assert desk.sync().err == "" and desk.actions() == USUAL


def test_yahoo_in_pence_with_a_dividend_in_dollars_and_a_spin_off_shown_as_a_split(desk):
    market = desk.market
    market.closes |= {(one, "L.L"): f"2501.{at}" for at, one in enumerate(DAYS)}
    market.units["L.L"] = "GBp"
    market.events += [
        Event(day(5), "L.L", "dividend", "0.34"),
        Event(day(6), "B", "split", ratio=Fraction(1046, 1000)),
    ]
    desk.write("yahoo", "ecb", instruments="id,currency,exchange\nA,USD,XNYS\nB,USD,XNYS\nL.L,GBp,XLON")
    assert "Yahoo shows a spin-off as such a split" in desk.sync().err
    assert desk.actions() == [DIVIDEND, "dividend of L.L ex 2026-03-05 (amount 0.34, USD)", SPLIT]
    assert desk.has_the_markets_closes()


def test_accepting_both_of_two_twins_is_a_warning(desk):
    desk.market.events += [Event(day(19), "B", "split", ratio=Fraction(2))]
    desk.market.events += [Event(day(20), "B", "split", ratio=Fraction(3))]
    warnings = desk.write("alpaca").sync().err
    assert not desk.decide("--accept", warnings, 0).err
    said = desk.decide("--accept", warnings, 1).err
    assert said.count("both count") == 1 and "ratio 2" in said and "ratio 3" in said


def test_a_dividend_that_the_closes_are_adjusted_for_waits(desk):
    closes = "date,instrument,close,adjusted_through\n2026-03-02,A,100,\n2026-03-03,A,101.23,2026-03-04"
    assert "would count twice" in desk.write("alpaca", closes=closes).sync().err
    assert desk.actions() == [SPLIT]
