"""A caller's arguments, as the service takes them."""

import datetime as dt
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from urllib.parse import quote

from indexbeat.errors import IndexbeatError

Codes = str | Iterable[str] | None
Day = dt.date | str | None
Moment = dt.datetime | str | None
GivenPrice = Decimal | str | int | float


def sendable(text: str) -> str:
    """A command line can hold bytes that are no UTF-8."""
    return text.encode(errors="replace").decode()


def code_list(codes: Codes) -> list[str] | None:
    """None is every index. One text is one index, and not its letters."""
    if codes is None:
        return None
    given = codes if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]
    return list(dict.fromkeys(map(_code, given)))


def path_part(code: str) -> str:
    return quote(_code(code), safe="")


def _code(code: object) -> str:
    if not isinstance(code, str) or not code.strip(". "):  # dots alone would lead to another route
        raise IndexbeatError(f"{code!r} names no index or instrument")
    return sendable(code)


def day_text(day: Day) -> str | None:
    """A datetime, as pandas gives, stands for its date."""
    return None if day is None else str(day.date() if isinstance(day, dt.datetime) else day)


def period_query(start: Day, end: Day) -> dict[str, str | None]:
    first, last = day_text(start), day_text(end)
    with suppress(ValueError):  # the service says what is wrong with a date
        if first and last and dt.date.fromisoformat(first) > dt.date.fromisoformat(last):
            raise IndexbeatError(f"`start`, {first}, is after `end`, {last}")
    return {"from": first, "to": last}


def moment_text(moment: Moment) -> str | None:
    """The service refuses one without a zone."""
    return None if moment is None else str(moment)


def price_text(price: GivenPrice | None) -> str | None:
    if price is None:
        return None
    return f"{price:f}" if isinstance(price, Decimal) else str(price)
