"""The files' columns, and values as their rows. Clients parse these: add a column only at the end."""

import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from indexbeat.errors import CalculationError
from indexbeat.methodology.kinds import TERMS_LAYOUTS, kind_of
from indexbeat.model.actions import Action
from indexbeat.model.basket import Basket
from indexbeat.model.family import Family, Index
from indexbeat.model.instrument import Instrument
from indexbeat.model.levels import Level
from indexbeat.model.snapshot import MarketSnapshot, Valuer
from indexbeat.model.times import time_text
from indexbeat.numeric.exact import (
    CHAIN_DECIMALS,
    divide,
    fixed_text,
    long_text,
    price_text,
    short_text,
    units_text,
)
from indexbeat.text.spreadsheet import csv_writer

_TERMS = "index_currency,divisor,level_decimals,fx_decimals"
_MEMBER = "instrument,name,isin,currency,price,rate,shares,weight,note"
_ACTION = "ex_date,instrument,name,isin,type,amount,currency,ratio,price,other"
_COLUMNS = {
    "levels": "date,index,revision,currency,level,time",
    "closing": f"date,index,revision,{_TERMS},{_MEMBER}",
    "opening": f"date,index,revision,{_TERMS},{_MEMBER}",
    **{
        one.name: ",".join(("date,index,revision,index_currency,level_decimals", *one.columns))
        for one in TERMS_LAYOUTS
    },
    "pro-forma": f"date,index,as_of,{_TERMS},{_MEMBER}",
    "actions": _ACTION,
    "family-actions": f"family,{_ACTION}",
}
_WEIGHT_DECIMALS = 12
_ROWS_A_PIECE = 100
_MOST_MARKS_KEPT = 32


def header(kind: str) -> bytes:
    return f"{_COLUMNS[kind]}\n".encode()


def line(*cells: object) -> str:
    text = io.StringIO()
    csv_writer(text)(cells)
    return text.getvalue()


def _leading(*cells: object) -> str:
    return f"{line(*cells)[:-1]},"


def level_row(close: Level) -> str:
    return line(close.day, close.index, close.revision, close.currency, close.level, time_text(close.time_ns))


def action_row(action: Action, instrument: Instrument | None) -> str:
    amount, price = (None if one is None else short_text(one) for one in (action.amount, action.price))
    name, isin, unit = (instrument.name, instrument.isin, instrument.currency) if instrument else ("", "", "")
    ratio = None if action.ratio is None else _ratio_text(action.ratio)
    # A spun-off company's price is in its own unit, which is not the parent's.
    currency = action.currency or (unit if (amount or price) and not action.other else None)
    terms = (amount, currency, ratio, price, action.other)
    return line(
        *filter(None, [action.family]), action.ex_date, action.instrument, name, isin, action.type, *terms
    )


def terms_rows(day: date, family: Family, index: Index, revision: int, terms: object) -> Iterator[str]:
    start = _leading(day, index.id, revision, index.currency, family.rounding.level)
    return (start + line(*cells) for cells in kind_of(family, index).file_rows(index, terms))


@dataclass(frozen=True, slots=True)
class Heading:
    """What every row of one basket starts with. `edition` is a revision, or a pro-forma's day."""

    day: date
    family: Family
    index: Index
    edition: int | date

    def text(self, divisor: Fraction | None) -> str:
        rounding, index = self.family.rounding, self.index
        shown = divisor and fixed_text(divisor, rounding.divisor)
        return _leading(self.day, index.id, self.edition, index.currency, shown, rounding.level, rounding.fx)


class MemberRows:
    """Rows of baskets, in pieces. A member's name, price and rate are made once for all its indices."""

    def __init__(self, instruments: Mapping[str, Instrument]) -> None:
        self._instruments = instruments
        self._cells: dict[int, _MemberCells] = {}

    def held(
        self, heading: Heading, basket: Basket, marks: MarketSnapshot, notes: Mapping[str, str]
    ) -> Iterator[str]:
        start, cells = heading.text(basket.divisor), self._member_cells(heading, marks)
        members, units = basket.members, basket.shares.units()
        try:
            values = [count * cells.valuer[member] for member, count in zip(members, units, strict=True)]
        except CalculationError:  # as before a start date's first closes
            values = [0] * len(members)
        total, denominator = sum(values), basket.shares.denominator
        decimals = heading.family.rounding.shares
        decimals = CHAIN_DECIMALS if 10**decimals % denominator else decimals
        share_scale, weight_scale = 10**decimals, 10**_WEIGHT_DECIMALS
        for at in range(0, len(members), _ROWS_A_PIECE):
            piece, rows = slice(at, at + _ROWS_A_PIECE), []
            for member, count, value in zip(members[piece], units[piece], values[piece], strict=True):
                # Unrounded shares may not end. Rounded up, they still take a tie the right way.
                shares = units_text(-(-count * share_scale // denominator), decimals)
                weight = units_text(divide(value * weight_scale, total), _WEIGHT_DECIMALS) if total else ""
                note = line(notes[member]) if member in notes else "\n"
                rows.append(f"{start}{cells[member]}{shares},{weight},{note}")
            yield "".join(rows)

    def as_stated(
        self,
        heading: Heading,
        divisor: Fraction | None,
        marks: MarketSnapshot,
        rows: Iterable[tuple[str, ...]],
    ) -> Iterator[str]:
        """Each of `rows` is a member, then the text of its shares, weight and note."""
        start, cells = heading.text(divisor), self._member_cells(heading, marks)
        return (f"{start}{cells[member]}{line(*rest)}" for member, *rest in rows)

    def _member_cells(self, heading: Heading, marks: MarketSnapshot) -> "_MemberCells":
        valuer = marks.valuer(heading.index.currency, heading.family.rounding.fx)
        if id(valuer) not in self._cells:
            if len(self._cells) >= _MOST_MARKS_KEPT:
                self._cells.clear()
            self._cells[id(valuer)] = _MemberCells(self._instruments, marks, valuer)
        return self._cells[id(valuer)]


class _MemberCells(dict[str, str]):
    def __init__(self, instruments: Mapping[str, Instrument], marks: MarketSnapshot, valuer: Valuer) -> None:
        self._instruments, self._marks, self.valuer = instruments, marks, valuer
        self._rates: dict[str, str] = {"": ""}

    def __missing__(self, member: str) -> str:
        known, listing = self._instruments.get(member), self._marks.listings.get(member)
        name, isin = (known.name, known.isin) if known else ("", "")
        currency, price = listing.currency if listing else "", self._marks.prices.get(member)
        shown = None if price is None else price_text(price)
        text = self[member] = _leading(member, name, isin, currency, shown, self._rate(currency))
        return text

    def _rate(self, currency: str) -> str:
        if currency not in self._rates:
            self._rates[currency] = ""
            with suppress(CalculationError):
                self._rates[currency] = long_text(self.valuer.rate(currency))
        return self._rates[currency]


def _ratio_text(ratio: Fraction) -> str:
    """As the book writes it: a number if that is exact, else new:old."""
    text = short_text(ratio)
    return text if Fraction(text) == ratio else f"{ratio.numerator}:{ratio.denominator}"
