from datetime import date, timedelta
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

from service.core.board import KEPT_DAYS, Board
from service.core.rates import Quote
from service.core.ticks import Kind, Tick, Ticks
from service.store.stream_codec import decode_board, encode_board

DAY = date(2026, 3, 3)


def board_of(*batches):
    board = Board()
    for batch in batches:
        board.apply(Ticks.of(batch))
    return board


def tick(time, price, kind=Kind.TRADE, day=DAY, symbol="A"):
    return Tick(symbol, kind, day, time, Fraction(price))


def test_the_latest_trade_is_by_its_own_time_and_then_by_arrival():
    assert board_of([tick(5, 1), tick(5, 2)], [tick(4, 3)]).price(DAY, "A") == 2_000_000


def test_a_trade_belongs_to_its_own_session():
    assert board_of([tick(1, 1), tick(2, 2, day=DAY + timedelta(1))]).price(DAY, "A") == 1_000_000


def test_the_official_close_goes_before_any_trade():
    assert board_of([tick(5, 1, Kind.CLOSE), tick(6, 2)]).price(DAY, "A") == 1_000_000


def test_a_correction_can_go_back_in_time_and_a_cancel_leaves_no_price():
    assert board_of([tick(1, 1), tick(5, 2), tick(1, 1, Kind.CORRECTION)]).price(DAY, "A") == 1_000_000
    assert board_of([tick(5, 2), tick(5, 0, Kind.CANCEL)]).price(DAY, "A") is None


def test_a_fixing_stands_until_a_spot_is_as_late():
    fixings = {"EUR/USD": Quote(Fraction(1), 10)}
    assert board_of([tick(9, 2, Kind.SPOT, symbol="EUR/USD")]).quotes(fixings)["EUR/USD"].rate == 1
    assert board_of([tick(10, 2, Kind.SPOT, symbol="EUR/USD")]).quotes(fixings)["EUR/USD"].rate == 2


def test_only_the_latest_days_are_kept():
    board = board_of([tick(1, 1, day=DAY + timedelta(later)) for later in range(KEPT_DAYS + 2)])
    assert board.session_days() == [DAY + timedelta(later) for later in range(2, KEPT_DAYS + 2)]


any_ticks = st.lists(
    st.builds(
        tick,
        st.integers(1, 6),
        st.integers(1, 9),
        st.sampled_from([Kind.TRADE] * 4 + list(Kind)),
        symbol=st.sampled_from("AB"),
    ),
    max_size=14,
)


def state(board):
    prices = [
        (board.price(DAY, name), board.first_trade(DAY, name), board.index_close(DAY, name)) for name in "AB"
    ]
    return prices, board.quotes({}), board.suspended, board.released


@given(any_ticks)
def test_batching_changes_nothing(ticks):
    assert state(board_of(ticks)) == state(board_of(*([one] for one in ticks)))


@given(any_ticks, any_ticks)
def test_a_board_goes_on_from_its_snapshot_as_from_its_ticks(earlier, later):
    assert state(board_of(board_of(earlier).snapshot(), later)) == state(board_of(earlier, later))


@given(any_ticks, any_ticks)
def test_a_board_goes_on_from_its_checkpoint_as_from_its_ticks(earlier, later):
    saved = board_of([tick(1, 7, day=DAY - timedelta(1), symbol="C")], earlier)
    saved.slots(["never priced"])
    restored = decode_board(encode_board(saved))
    restored.apply(Ticks.of(later))
    assert state(restored) == state(board_of(earlier, later))
    assert restored.price(DAY - timedelta(1), "C") == 7_000_000
    assert "never priced" not in restored.image().symbols


def test_an_empty_board_has_a_checkpoint():
    assert len(decode_board(encode_board(Board())).snapshot()) == 0
