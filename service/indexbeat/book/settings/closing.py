"""The `[closing]` and `[retention]` settings."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from indexbeat.book.calendars.exchanges import known_exchanges
from indexbeat.book.problems import did_you_mean
from indexbeat.model.calendar import LONGEST_AUCTION_NS
from indexbeat.model.section import Section
from indexbeat.model.times import SECOND


def _checked_exchange(name: str) -> str:
    if name not in known_exchanges():
        raise ValueError(f"{name[:40]!r} is not a known MIC{did_you_mean(name, sorted(known_exchanges()))}")
    return name


_Exchange = Annotated[str, AfterValidator(_checked_exchange)]


class ClosingSettings(Section):
    wait: float = Field(1800, ge=0, le=86_400)  # seconds, from when the last input is due
    corrections: float | None = Field(None, ge=0, le=86_400)  # seconds of `wait` for a corrected close
    # Seconds from an exchange's close to the last print of its closing auction.
    auctions: dict[_Exchange, Annotated[float, Field(ge=0, le=LONGEST_AUCTION_NS // SECOND)]] = Field(
        default_factory=dict
    )
    spot_as_fixing: bool = False
    tolerance_bp: float = Field(10, ge=0, le=10_000)  # that doubtful inputs may move a close by
    on_doubt: Literal["hold", "alert"] = "hold"


class Retention(Section):
    levels_mb: float = Field(128, gt=0)
    ticks_mb: float = Field(128, gt=0)
    archive_days: int = Field(400, ge=0)
    audit_days: int = Field(1830, ge=1, le=36_500)  # five years
    ledger_gb: float | None = Field(None, gt=0, le=1e9)  # the room that the ledger has, if we cannot see it
