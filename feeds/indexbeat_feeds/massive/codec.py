"""Massive's websocket protocol: stock trades or aggregates, and FX quotes."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from indexbeat.model.instrument import Instrument
from indexbeat.model.times import MILLISECOND
from indexbeat_feeds.massive.options import MassiveOptions
from indexbeat_feeds.massive.trades import MassiveTrade, as_trade, only_trades
from indexbeat_feeds.streaming.codec import MALFORMED, Codec, Fault, Remedy, mid, request
from indexbeat_feeds.streaming.listings import VendorSymbols
from indexbeat_feeds.streaming.us_tape import OfficialCloses, is_after_bell, is_us_stock

_OFFICIAL_CLOSE, _CORRECTED_CLOSE = 15, 38
# Other ids are regular sales, or flags that say nothing of the sale.
_SETS_NO_PRICE = frozenset(
    {2, 5, 7, 10, 12, 13, 16, 20, 21, 22, 29, 32, 33, 37, 52, 53, _OFFICIAL_CLOSE, _CORRECTED_CLOSE}
)
_CLOSING_AUCTION = frozenset({8, 19})
_SPECIAL = _SETS_NO_PRICE | _CLOSING_AUCTION
_CHANNELS = {"trades": "T", "seconds": "A", "minutes": "AM"}
_LISTING_VENUES = {1: "XASE", 10: "XNYS", 11: "ARCX", 12: "XNAS", 15: "IEXG", 19: "BATS"}
_TAPES = {1: "A", 2: "B", 3: "C"}
_FAULTS = {
    "auth_failed": ("refused the key: check it, and that its plan streams this market", Remedy.STOP),
    "auth_timeout": ("did not get the login in time", Remedy.RECONNECT),
    "max_connections": ("allows no more connections: another program may have this key", Remedy.RECONNECT),
    "slow_consumer": ("dropped the connection because it was read too slowly", Remedy.RECONNECT),
    "force_disconnect": ("ended the connection", Remedy.RECONNECT),
}


class MassiveCodec(Codec):
    vendor = "Massive"
    time_unit_ns = MILLISECOND
    symbol_pattern = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
    symbols_per_request = 1000

    def __init__(self, options: MassiveOptions, key: str) -> None:
        host = "delayed" if options.delayed else "socket"
        super().__init__(options.url or f"wss://{host}.massive.com/{options.market}", key)
        self._key, self._separator = key, options.pair_separator
        self._closes = OfficialCloses(self.batch, _LISTING_VENUES, self.time_unit_ns)
        self._exceptions: dict[str, str | None] = {}
        self.has_pairs = options.market == "forex"
        self.has_instruments = not self.has_pairs
        self._channel = "C" if self.has_pairs else _CHANNELS[options.channel]

    def decode(self, frame: bytes | str) -> None:
        """Nearly every frame is all trades. Any other is read message by message."""
        if (trades := only_trades(frame)) is None:
            super().decode(frame)
        else:
            self._read_trades(trades)

    def follow(self, listings: VendorSymbols) -> None:
        """A look-up among all the symbols would cost more than the rest of a trade's decoding.

        So only the symbols that differ from their ids are looked up, and those that are another's id.
        """
        super().follow(listings)
        self._exceptions = {name: None for name in listings.book_ids if name not in listings.ids}
        self._exceptions.update((symbol, name) for symbol, name in listings.ids.items() if symbol != name)

    def carries(self, instrument: Instrument) -> bool:
        return is_us_stock(instrument)

    def _naming(self, symbols: Sequence[str]) -> dict[str, Any]:
        return {
            "params": ",".join(f"{self._channel}.{name.replace('/', self._separator)}" for name in symbols)
        }

    def _read(self, messages: Iterator[Any]) -> None:
        for message in messages:
            if message["ev"] == "T":
                self._read_trades([as_trade(message)])
            else:
                self._read_other(message)

    def _read_trades(self, trades: list[MassiveTrade]) -> None:
        # Every trade of the tape passes here, so an ordinary one costs no call of ours.
        exceptions, is_plain = self._exceptions, _SPECIAL.isdisjoint
        kept = [
            one
            for one in trades
            if (one.reported_ms is None and one.symbol not in exceptions and is_plain(one.conditions or ()))
            or self._sets_price(one)
        ]
        self.batch.trades.extend(
            [one.symbol for one in kept], [one.price for one in kept], [one.time_ms for one in kept]
        )

    def _sets_price(self, trade: MassiveTrade) -> bool:
        """If so, the trade is given the book's id and its own time."""
        if (name := self._exceptions.get(trade.symbol, trade.symbol)) is None:
            self.batch.skipped["not_subscribed"] += 1
            return False
        trade.symbol = name
        if not trade.conditions or _SPECIAL.isdisjoint(trade.conditions):
            if trade.reported_ms is not None:
                trade.time_ms = trade.own_time_ms()
            return True
        try:
            return self._read_special_trade(trade, trade.conditions)
        except MALFORMED:
            self.batch.skipped["malformed"] += 1
            return False

    def _read_special_trade(self, trade: MassiveTrade, conditions: tuple[int, ...]) -> bool:
        """Whether it is an auction's, which sets a price."""
        self.batch.alive.add(trade.symbol)
        corrected, is_auction = _CORRECTED_CLOSE in conditions, _SETS_NO_PRICE.isdisjoint(conditions)
        is_close = corrected or _OFFICIAL_CLOSE in conditions
        instrument = self.listings.instruments.get(trade.symbol) if is_close or is_auction else None
        if instrument and (
            is_close or is_after_bell(self.listings.outlook, instrument, trade.time_ms * MILLISECOND)
        ):
            self._closes.report(
                instrument, trade.venue, _TAPES.get(trade.tape), trade.price, trade.time_ms, corrected
            )
        elif not is_auction:
            self.batch.skipped["condition"] += 1
        return is_auction

    def _read_other(self, message: Any) -> None:
        if message["ev"] == "status":
            self._read_status(message["status"], message.get("message", ""))
        elif message["ev"] == "C" and (pair := self.listings.ids.get(message["p"].replace("-", "/"))):
            self.batch.trades.add(pair, mid(message["b"], message["a"]), message["t"])
        elif message["ev"] in ("A", "AM") and (name := self.listings.ids.get(message["sym"])):
            # A bar ends where the next begins, so the one that ends at the open is not of the session.
            self.batch.trades.add(name, message["c"], message["e"] - 1)
        else:
            self.batch.skipped["not_subscribed"] += 1

    def _read_status(self, status: str, text: str) -> None:
        if status == "connected":
            self.replies.append(request("auth", params=self._key))
        elif status == "auth_success":
            self.logged_in = True
        elif status != "success":
            meaning, remedy = _FAULTS.get(status, ("reports an error", Remedy.CARRY_ON))
            self.faults.append(Fault(f"Massive {meaning} ({status}: {text})", remedy))
