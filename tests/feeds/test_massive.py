import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.codecs import CLOSE, at, massive, stock, ticks
from tests.support.vendors import Massive, MassiveForex

trade = Massive.price


@pytest.mark.parametrize("condition", [2, 5, 7, 10, 12, 13, 16, 20, 21, 22, 29, 32, 33, 37, 52, 53])
def test_one_ineligible_condition_among_others_keeps_a_trade_out(condition):
    trades = (
        trade("A", 109.40, at(1)),
        trade("A", 114.62, at(2), c=[14, condition]),
        trade("A", 109.41, at(3)),
    )
    assert ticks(massive(stock("A")), *trades) == [
        ("TRADE", "A", 109.40, at(1)),
        ("TRADE", "A", 109.41, at(3)),
    ]


@pytest.mark.parametrize("conditions", [None, [], [14, 41], [17], [8], [18], [60], [999]])
def test_regular_sales_auctions_and_unknown_flags_count(conditions):
    assert ticks(massive(stock("A")), trade("A", 10, at(1), c=conditions)) == [("TRADE", "A", 10, at(1))]


@pytest.mark.parametrize(
    ("exchange", "tape", "listing_venue"),
    [
        ("XNYS", 1, 10),
        ("XNAS", 3, 12),
        ("XNYS", 3, 12),
        ("ARCX", 2, 11),
        ("NASDAQ", None, 12),
        ("XNYS", 2, None),
    ],
)
def test_only_the_listing_venues_close_is_official(exchange, tape, listing_venue):
    closes = [trade("A", venue, CLOSE, c=[15], x=venue, z=tape) for venue in (4, 10, 11, 12, 19)]
    expected = [("CLOSE", "A", listing_venue, CLOSE)] if listing_venue else []
    assert ticks(massive(stock("A", exchange=exchange)), *closes) == expected


def test_a_corrected_close_stands_for_that_day_although_the_first_is_repeated():
    reports = [(10, 0, 15), (11, 60, 38), (10, 120, 15), (12, 86_400, 15)]
    closes = [trade("A", price, CLOSE + at(later) - at(0), c=[code], x=10) for price, later, code in reports]
    assert [price for _, _, price, _ in ticks(massive(stock("A")), *closes)] == [10, 11, 12]


def test_symbols_are_the_vendors_on_the_wire_and_the_books_in_ticks():
    codec = massive(stock("BRK/B", "BRK.B"), stock("ATT", "T"), stock("T", None, "CAD", "XTSE"))
    (request,) = codec.requests("subscribe", sorted(codec.listings.ids))
    assert json.loads(request) == {"action": "subscribe", "params": "T.BRK.B,T.T"}
    heard = ticks(codec, trade("BRK.B", 500, at(1)), trade("T", 25, at(1)))
    assert [name for _, name, _, _ in heard] == ["BRK/B", "ATT"]


def test_a_symbol_that_is_another_instruments_id_does_not_price_it():
    assert ticks(massive(stock("T", None, "CAD", "XTSE")), trade("T", 25, at(1))) == []


def test_two_ids_with_one_symbol_both_get_its_prices():
    heard = ticks(massive(stock("FB", "META"), stock("META")), trade("META", 600, at(1)))
    assert heard == [("TRADE", "FB", 600, at(1)), ("TRADE", "META", 600, at(1))]


def test_a_long_subscription_is_split():
    symbols = [f"S{number}" for number in range(2500)]
    requests = [json.loads(request)["params"] for request in massive().requests("subscribe", symbols)]
    assert len(requests) == 3
    assert ",".join(requests) == ",".join(f"T.{symbol}" for symbol in symbols)


@pytest.mark.parametrize("separator", "/-")
def test_a_pair_is_asked_for_as_set_and_read_either_way_at_its_exact_mid(separator):
    codec = massive(pairs=["EUR/USD"], market="forex", pair_separator=separator)
    assert json.loads(codec.requests("subscribe", ["EUR/USD"])[0])["params"] == f"C.EUR{separator}USD"
    quotes = [
        MassiveForex.price(pair, 1, at(1)) | {"b": 1.1, "a": 1.10003} for pair in ("EUR/USD", "EUR-USD")
    ]
    assert ticks(codec, *quotes) == [("TRADE", "EUR/USD", 1.100015, at(1))] * 2


@pytest.mark.parametrize("bid", [0, -1, None, True, "NaN"])
def test_a_one_sided_quote_gives_no_rate(bid):
    codec = massive(pairs=["EUR/USD"], market="forex")
    assert ticks(codec, MassiveForex.price("EUR/USD", 1.1, at(1)) | {"b": bid}) == []


def test_a_time_in_the_wrong_unit_does_not_wrap_round_to_a_likely_one():
    ((*_, time_ns),) = ticks(massive(stock("A")), trade("A", 10, at(1), t=at(1)))
    assert time_ns > 9 * 10**18


@given(st.sampled_from(["sym", "p", "t"]), st.sampled_from([None, [], {}, [1], {"a": 1}]))
def test_a_trade_that_breaks_halfway_does_not_shift_its_neighbours(field, wrong):
    trades = trade("A", 1, at(1)), trade("A", 2, at(2)) | {field: wrong}, trade("B", 3, at(3))
    assert ticks(massive(stock("A"), stock("B")), *trades) == [
        ("TRADE", "A", 1, at(1)),
        ("TRADE", "B", 3, at(3)),
    ]


@pytest.mark.parametrize("exchange", ["XNGS", "XNMS", "XNCM"])
def test_each_tier_of_nasdaq_is_subscribed_and_closed_by_nasdaq(exchange):
    close = trade("A", 10, CLOSE, c=[15], x=12, z=None)
    assert ticks(massive(stock("A", exchange=exchange)), close) == [("CLOSE", "A", 10, CLOSE)]


@pytest.mark.parametrize(
    ("fields", "second"),
    [({"trft": 100}, 100), ({"trft": 700, "pt": 90}, 90), ({"trft": 699.5}, 700), ({"trft": 701}, 700)],
)
def test_a_late_report_has_the_time_of_its_trade(fields, second):
    times = {name: int(at(0) // 10**6 + 1000 * value) for name, value in fields.items()}
    assert ticks(massive(stock("A")), trade("A", 10, at(700), **times)) == [("TRADE", "A", 10, at(second))]


@pytest.mark.parametrize(("channel", "event"), [("seconds", "A"), ("minutes", "AM")])
def test_an_aggregate_gives_its_last_price_at_its_last_instant(channel, event):
    codec = massive(stock("BRK/B", "BRK.B"), channel=channel)
    assert json.loads(codec.requests("subscribe", ["BRK.B"])[0])["params"] == f"{event}.BRK.B"
    bar = {"ev": event, "sym": "BRK.B", "o": 9, "c": 10, "s": at(0) // 10**6, "e": at(60) // 10**6}
    assert ticks(codec, bar) == [("TRADE", "BRK/B", 10, at(60) - 10**6)]


def test_the_listing_venues_auction_after_the_bell_is_its_close():
    late = CLOSE + 10**9
    heard = ticks(massive(stock("A")), trade("A", 10, late, c=[8], x=10), trade("A", 11, late, c=[8], x=11))
    assert [tick for tick in heard if tick[0] == "CLOSE"] == [("CLOSE", "A", 10, late)]


_TRADES = st.builds(
    lambda name, price, more: trade(name, price, at(700)) | more,
    st.sampled_from(["A", "BRK.B", "BRK/B", "Z"]),
    st.sampled_from([10, 10.25, True, "10", None]),
    st.fixed_dictionaries(
        {},
        optional={
            "c": st.sampled_from([None, [], [14], [37], [8], [15], [38], "I"]),
            "x": st.sampled_from([10, 4, [10]]),
            "t": st.sampled_from([CLOSE // 10**6 + 1, 2**63 - 1, 2**63, 1.5]),
            "trft": st.sampled_from([None, 0, at(1) // 10**6]),
        },
    ),
)


@given(st.lists(_TRADES, max_size=4))
def test_a_frame_of_trades_alone_is_read_as_one_that_has_another_message_too(trades):
    alone, mixed = (massive(stock("A"), stock("BRK/B", "BRK.B")) for _ in range(2))
    assert ticks(alone, *trades) == ticks(mixed, *trades, {"ev": "status", "status": "success"})
    assert (alone.batch.skipped, alone.batch.alive) == (mixed.batch.skipped, mixed.batch.alive)
