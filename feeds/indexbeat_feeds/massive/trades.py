"""A trade of Massive's tape, decoded straight to the fields that are used."""

from typing import Annotated, Any, Literal

import msgspec

_LATE_MS = 1000  # a report takes milliseconds to reach the tape
_Milliseconds = Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]


class MassiveTrade(msgspec.Struct, gc=False):
    event: Literal["T"] = msgspec.field(name="ev")
    symbol: str = msgspec.field(name="sym")
    price: float = msgspec.field(name="p")
    time_ms: _Milliseconds = msgspec.field(name="t")
    conditions: tuple[int, ...] | None = msgspec.field(name="c", default=None)
    venue: Any = msgspec.field(name="x", default=None)
    tape: Any = msgspec.field(name="z", default=None)
    reported_ms: _Milliseconds | None = msgspec.field(name="trft", default=None)
    traded_ms: _Milliseconds | None = msgspec.field(name="pt", default=None)

    def own_time_ms(self) -> int:
        """A late report has the tape's time, and maybe no condition. At its own, it replaces nothing."""
        reported = self.reported_ms or self.time_ms
        traded = min(reported, self.traded_ms or reported)
        return traded if self.time_ms - traded > _LATE_MS else self.time_ms


_decode = msgspec.json.Decoder(list[MassiveTrade]).decode


def only_trades(frame: bytes | str) -> list[MassiveTrade] | None:
    """None if the frame has anything else, or anything that cannot be read."""
    try:
        return _decode(frame)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None


def as_trade(message: Any) -> MassiveTrade:
    """Raises `ValueError`."""
    return msgspec.convert(message, MassiveTrade)
