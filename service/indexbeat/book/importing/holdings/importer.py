"""Makes a family's composition from a fund's holdings."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from indexbeat.book.importing.download import Download
from indexbeat.book.importing.holdings.file import FundPosition, read_holdings
from indexbeat.book.importing.holdings.filing import (
    FiledComposition,
    Held,
    add_family,
    check_family,
    commonest_currency,
    filed,
    listings_on,
    remarks,
)
from indexbeat.book.importing.holdings.listing import other_kind
from indexbeat.book.importing.report import Report
from indexbeat.book.importing.target import Target
from indexbeat.errors import BookError
from indexbeat.model.instrument import Instrument
from indexbeat.numeric.exact import short_text
from indexbeat.text.wording import counted, some

_WEIGHT_DECIMALS = 10
_WHOLE_FUND = 0.9
_MOST_UNVALUED = 0.5
_FAMILY = """\
# Made by `indexbeat import holdings`. Yours to change: a later import leaves it as it is.
formula = "divisor"
calendar = "{calendar}"
start_date = {day}
start_level = 100

[[index]]
id = {id}
currency = "{currency}"
return = "price"  # price | net | gross
"""


def import_holdings(
    download: Download,
    target: Target,
    family: str,
    day: date | None = None,
    currency: str | None = None,
    exchange: str | None = None,
    *,
    equal: bool = False,
    skip_unpriced: bool = False,
) -> Report:
    """`currency` and `exchange` are for rows that give none. Raises `BookError` before it writes."""
    check_family(family)
    holdings = read_holdings(download, day, needs_amounts=not equal)
    listings = listings_on(target, holdings.day, currency, exchange)
    held: list[tuple[Instrument, FundPosition]] = []
    left_out = defaultdict(list)
    for position in holdings.positions:
        try:
            if kind := other_kind(position):
                left_out[kind].append(position["name"] or position["ticker"])
            else:
                held.append((listings.instrument(position), position))
        except ValueError as error:
            download.problems.error(position.place, str(error))
    download.problems.raise_errors()
    if not held:
        raise BookError(f"{download.path}: holds no shares, only {some(left_out)}")
    if equal:
        sizes, column = {one.id: Fraction(1) for one, _ in held}, "weight"
    else:
        column, sizes = _sizes(download, held)
        _warn_if_partial(download, holdings.positions)
    if skip_unpriced:
        sizes = _priced(download, target, holdings.day, sizes, column)
    held = [(one, position) for one, position in held if one.id in sizes]
    amounts = _amounts(download, column, sizes)
    entry = FiledComposition(family, holdings.day, column, amounts)
    earlier = filed(target, family)
    is_new = entry.is_new(earlier)
    last = max((day for day in earlier if day < holdings.day), default=None)
    if is_new and last and earlier[last].divisor:
        download.problems.warn(
            str(download.path),
            f"{family} has a stated divisor on {last}, and gets none now, nor any cash: "
            "for a fund's value per unit, import with --nav",
        )
    listings.warn_of_unplaced(download)
    target.add_instruments(family, [one for one in listings.new if one.id in amounts])
    add_family(target, entry, _FAMILY, held, commonest_currency(held))
    if is_new:
        entry.write(target)
    members = f"{counted(len(amounts), 'member')} of {family} on {holdings.day}"
    return Report(
        [
            f"took {members}, by {column}" if is_new else f"the book already has these {members}",
            *(
                f"left out {counted(len(names), 'row')} ({kind}): {some(names)}"
                for kind, names in left_out.items()
            ),
            *remarks(target, entry, held, listings),
        ],
        download.problems.warnings,
    )


def _sizes(download: Download, held: Held) -> tuple[str, dict[str, Fraction]]:
    """From the finest column that every member has. Printed weights are often rounded to nothing."""
    held = _valued(download, held)
    columns = ["value", "weight", "shares"]
    if any(position.weight == 0 and position.shares for _, position in held):
        columns = ["value", "shares", "weight"]
    lacking = {name: [row for _, row in held if getattr(row, name) is None] for name in columns}
    source = min(columns, key=lambda name: len(lacking[name]))
    for position in lacking[source]:
        download.problems.error(
            position.place, f"the {source} of {position['name'] or position['ticker']} is missing"
        )
    download.problems.raise_errors()
    sizes: dict[str, Fraction] = defaultdict(Fraction)
    for instrument, position in held:
        sizes[instrument.id] += Fraction(getattr(position, source))
    return "shares" if source == "shares" else "weight", sizes


def _valued(download: Download, held: Held) -> Held:
    """A few missing market values must not cost the other members the digits of theirs."""
    lacking = [row for _, row in held if row.value is None]
    guides = [(row.value, row.weight) for _, row in held if row.value and row.weight and not _is_tiny(row)]
    if not lacking or not guides or len(lacking) > len(held) * _MOST_UNVALUED:
        return held
    if any(row.weight is None for row in lacking):
        return held
    per_weight = sum(value for value, _ in guides) / sum((weight for _, weight in guides), Decimal(0))
    for row in lacking:
        outcome = "next to no weight, so it is left out" if _is_tiny(row) else "its printed weight is taken"
        download.problems.warn(row.place, f"{row.label} has no market value, and {outcome}")
    return [
        (one, replace(row, value=(row.weight or 0) * per_weight) if row.value is None else row)
        for one, row in held
        if row.value is not None or not _is_tiny(row)
    ]


def _is_tiny(position: FundPosition) -> bool:
    return not position.weight or position["weight"].startswith("<")


def _priced(
    download: Download, target: Target, day: date, sizes: dict[str, Fraction], column: str
) -> dict[str, Fraction]:
    """Those with a close in the book by that day, under any id that they had."""

    def is_priced(name: str) -> bool:
        current = target.lineage.current(name, day)[0]
        ids = [current, *(change.instrument for change in target.lineage.former(current, day))]
        return any(min(target.closes[one], default=date.max) <= day for one in ids)

    if not (kept := {name: size for name, size in sizes.items() if is_priced(name)}):
        raise BookError(f"{download.path}: no member has a close in the book by {day}; import prices first")
    if unpriced := [name for name in sizes if name not in kept]:
        total = sum(sizes.values())
        is_part = column == "weight" and total > 0
        part = f", {float(1 - sum(kept.values()) / total):.2%} of the weight" if is_part else ""
        cause = f"left out {counted(len(unpriced), 'member')} with no close by {day}{part}: {some(unpriced)}"
        download.problems.warn(str(download.path), cause)
    return kept


def _amounts(download: Download, column: str, sizes: dict[str, Fraction]) -> dict[str, str]:
    if (total := sum(sizes.values())) <= 0:
        raise BookError(f"{download.path}: its shares have no positive {column} in all")
    if column == "shares":
        return {name: short_text(size) for name, size in sizes.items()}
    return {name: short_text(size / total, _WEIGHT_DECIMALS) for name, size in sizes.items()}


def _warn_if_partial(download: Download, positions: Sequence[FundPosition]) -> None:
    total = sum(position.weight or 0 for position in positions)
    if total and not any(_WHOLE_FUND < total / whole < 1 / _WHOLE_FUND for whole in (1, 100)):
        cause = f"its weights sum to {total}: is it the whole fund? The members are scaled to sum to 1"
        download.problems.warn(str(download.path), cause)
