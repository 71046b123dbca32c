"""What a source of daily data is. It fetches and translates, and knows nothing of the book's files."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

from pydantic import Field

from indexbeat.errors import IndexbeatError
from indexbeat.intraday.adapters import AdapterContext
from indexbeat.model.actions import ActionType
from indexbeat.model.instrument import Instrument
from indexbeat.runtime.clock import Clock
from indexbeat.runtime.secret_text import secret_text
from indexbeat.sync.client import ClientOptions, SourceClient

_MOST_DIGITS = 40
_LEAST_SHOWN_OF_A_KEY = 6


class SourceOptions(ClientOptions):
    """The settings that every source has."""

    column: str | None = None  # by default, the source's type
    final_after: float = Field(1200, ge=0, le=86_400)  # seconds from a session's end until its close is taken


@dataclass(frozen=True, slots=True)
class ReportedClose:
    """A session's close as traded, under the vendor's symbol."""

    day: date
    symbol: str
    close: Fraction | None
    open: Fraction | None = None
    currency: str | None = None  # if given, it must be the instrument's


@dataclass(frozen=True, slots=True)
class ReportedAction:
    """A row of `actions`, under the vendor's symbols. One with a `doubt` or no `type` waits for a person."""

    ex_date: date
    symbol: str
    type: ActionType | None
    amount: Fraction | None = None
    currency: str | None = None
    ratio: Fraction | None = None
    price: Fraction | None = None
    other: str | None = None
    doubt: str = ""


@dataclass(frozen=True, slots=True)
class ReportedRate:
    """A pair's fixing, or an interest rate in percent a year."""

    day: date
    name: str
    rate: Fraction | None


def exact(number: object) -> Fraction | None:
    """A vendor's number or its text, with every digit. None for anything else."""
    try:
        value = Decimal(str(number))
    except ArithmeticError:
        return None
    return Fraction(value) if value.is_finite() and abs(value.adjusted()) < _MOST_DIGITS else None


@dataclass(frozen=True)
class SourceContext(AdapterContext):
    """What a source is given: its settings, its keys, and HTTP."""

    section = "sources"
    book_path: Path
    clock: Clock
    _clients: list[SourceClient] = field(default_factory=list)
    _secrets: list[str] = field(default_factory=list, repr=False)

    def _book(self) -> Path:
        return self.book_path

    def secret(self, what: str, variable: str | None, file: Path | None, usual: str) -> str:
        """From `file`, else from `variable` or the `usual` one. It is struck out of the source's errors."""
        text, origin = secret_text(self.book_path, self.place, what, variable, file, usual)
        if not (secret := text.strip()):
            raise IndexbeatError(f"{self.place}: no {what}: put it in {origin}")
        if not (secret.isascii() and secret.isprintable()) or " " in secret:
            raise IndexbeatError(f"{self.place}: {origin} must hold the {what} and nothing else")
        self._secrets.append(secret)
        return secret

    def client(
        self, options: SourceOptions, url: str, per_minute: int, headers: Mapping[str, str] | None = None
    ) -> SourceClient:
        """`url` and `per_minute` are the vendor's, for options that give none."""
        self._clients.append(client := SourceClient(self.clock, options, url, per_minute, headers or {}))
        return client

    def without_secrets(self, text: str) -> str:
        """An excerpt may end in the middle of one."""
        for secret in self._secrets:
            for length in range(len(secret), min(len(secret), _LEAST_SHOWN_OF_A_KEY) - 1, -1):
                text = text.replace(secret[:length], "***")
        return text

    async def close(self) -> None:
        for client in self._clients:
            await client.close()


class Source:
    """The base of a source, which overrides what it has. It is made anew for each run.

    Both days of a range belong to it. An answer may repeat rows, or have more than was asked for. A method
    gives its whole answer or raises.
    """

    options: SourceOptions = SourceOptions()

    def symbol(self, instrument: Instrument) -> str | None:
        """Its spelling of an instrument that has none in the book; None if it does not carry that."""
        return None

    def instrument(self, symbol: str) -> Instrument:
        """What a ticker stands for, for `init --members`."""
        return Instrument(symbol, "USD", "XNYS", "US")

    async def closes(self, symbols: Sequence[str], first: date, last: date) -> Iterable[ReportedClose]:
        return ()

    async def actions(self, symbols: Sequence[str], first: date, last: date) -> Iterable[ReportedAction]:
        """By ex-date. `last` is in the future."""
        return ()

    async def fixings(self, currencies: Sequence[str], first: date, last: date) -> Iterable[ReportedRate]:
        """Pairs such as `EUR/USD` that join these currencies, directly or through USD or EUR."""
        return ()

    async def interest_rates(self, first: date, last: date) -> Iterable[ReportedRate]:
        return ()
