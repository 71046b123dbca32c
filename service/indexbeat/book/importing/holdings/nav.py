"""Makes a family whose level is a fund's value per unit: its holdings and cash, over its units in issue."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from indexbeat.book.family_file import FamilyFile
from indexbeat.book.importing.download import Download
from indexbeat.book.importing.holdings.balance import Balance, is_at_par, is_money, money_currency, money_text
from indexbeat.book.importing.holdings.figures import Figures, is_figure, read_figures
from indexbeat.book.importing.holdings.file import FundPosition, Holdings, further_positions, read_holdings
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
from indexbeat.book.importing.holdings.listing import ListingResolver, other_kind
from indexbeat.book.importing.report import Report
from indexbeat.book.importing.target import Target
from indexbeat.book.problems import Problems
from indexbeat.book.reader import family_path
from indexbeat.book.toml_file import load_toml, validated
from indexbeat.errors import BookError
from indexbeat.model.fx import is_currency, major
from indexbeat.numeric.exact import fixed_text, short_text
from indexbeat.text.wording import counted, some

_LEAST_VALUE = 1  # in the fund's currency: publishers mark a line that has no price at a cent or so
_LEAST_TELLING = 100  # a smaller balance can round to the same number in two currencies
_MOST_UNMOVING = Fraction(1, 100)
_MOST_UNLISTED, _WHOLE_FUND = Fraction(5, 1000), Fraction(1, 10)  # of the printed weights
_MOST_FROM_STATED = Fraction(1, 10_000)
_UNLISTED = re.compile(r"no market|unlisted", re.IGNORECASE)
_FAMILY = """\
# Made by `indexbeat import holdings --nav`. Yours to change: a later import leaves it as it is.
# It has no start_level, since each composition's divisor is the fund's units in issue.
formula = "divisor"
calendar = "{calendar}"
start_date = {day}
removals = "hold"  # a fund has a member's value until a later file says what became of it
rounding.level = 4

[[index]]
id = {id}
currency = "{currency}"
return = "gross"  # a fund is owed a dividend from its ex-date; "net" if it bears withholding tax
"""


@dataclass(frozen=True, slots=True)
class Given:
    """What the user says of the fund, which goes before its file."""

    units: Fraction | None = None
    other_assets: Fraction = Fraction(0)
    currency: str | None = None


def import_nav(
    download: Download,
    target: Target,
    family: str,
    given: Given,
    day: date | None = None,
    currency: str | None = None,
    exchange: str | None = None,
) -> Report:
    """`currency` and `exchange` are for rows that give none. Raises `BookError` before it writes."""
    check_family(family)
    holdings = read_holdings(download, day)
    figures = read_figures(holdings, needs_units=not given.units)
    if not (units := given.units or figures.units):
        raise BookError(f"{download.path}: does not state the fund's units in issue; give them with --units")
    listings = listings_on(target, holdings.day, currency, exchange)
    positions = [one for one in holdings.positions if not is_figure(next(iter(one.texts.values()), ""))]
    balance = _balance(download, target, family, holdings, positions, listings, given)
    amounts = {name: short_text(amount) for name, amount in balance.amounts.items() if amount}
    entry, earlier = (
        FiledComposition(family, holdings.day, "shares", amounts, short_text(units)),
        filed(target, family),
    )
    warnings = [
        *_unlisted_weight(download, positions),
        *balance.losses(),
        *_family_doubts(target, entry, earlier),
    ]
    if (part := balance.unmoving_part()) > _MOST_UNMOVING:
        warnings.append(f"{float(part):.1%} of the fund has no live price, so the level will not follow it")
    if figures.units and figures.units != units:
        warnings.append(f"it states {short_text(figures.units)} units in issue, but --units stands")
    is_new = entry.is_new(earlier)
    listings.warn_of_unplaced(download)
    target.add_instruments(family, [one for one in listings.new if one.id in amounts])
    add_family(target, entry, _FAMILY, balance.held, balance.currency)
    if is_new:
        entry.write(target)
    what = f"{counted(len(amounts), 'member')} of {family} from the close of {entry.day}"
    lines = [
        f"{'took' if is_new else 'the book already has these'} {what}, over {entry.divisor} units in issue",
        *balance.lines(),
        *_value_lines(balance, figures, units, given, warnings),
        *remarks(target, entry, balance.held, listings),
    ]
    return Report(lines, [*download.problems.warnings, *(f"{download.path}: {cause}" for cause in warnings)])


def _balance(
    download: Download,
    target: Target,
    family: str,
    holdings: Holdings,
    positions: Sequence[FundPosition],
    listings: ListingResolver,
    given: Given,
) -> Balance:
    problems, departed = download.problems, target.departed(family, holdings.day)
    held, others = [], []
    for position in positions:
        try:
            if kind := other_kind(position) or _unpriced(position):
                others.append((position, kind))
                continue
            instrument = listings.instrument(position)
        except ValueError as error:
            problems.error(position.place, str(error))
            continue
        # A composition would drop it, and with a stated divisor nothing would make up for its value.
        current = target.lineage.current(instrument.id, holdings.day)[0]
        if action := departed.get(instrument.id) or departed.get(current):
            others.append((position, f"{action.type} in the book"))
        else:
            held.append((instrument, position))
    problems.raise_errors()
    if not held:
        raise BookError(f"{download.path}: holds no shares, only {some({kind: 0 for _, kind in others})}")
    if "shares" not in holdings.sheet.names:
        raise BookError(f"{download.path}: has no column of share counts, which --nav needs")
    currency = given.currency or _fund_currency(download, holdings, held, listings, family)
    balance = Balance(holdings.sheet, currency, positions)
    for instrument, position in held:
        try:
            balance.add_share(instrument, position)
        except ValueError as error:
            problems.error(position.place, str(error))
    problems.raise_errors()
    for position, kind in others:
        balance.add_other(position, kind)
    for position in further_positions(download, holdings):
        balance.left_out["in a further table"].append(position)
    balance.add_cash(balance.currency, given.other_assets)
    return balance


def _unpriced(position: FundPosition) -> str | None:
    is_nominal = position.value is not None and abs(position.value) < _LEAST_VALUE
    return "Unpriced" if is_nominal or _UNLISTED.search(position["exchange"]) else None


def _fund_currency(
    download: Download, holdings: Holdings, held: Held, listings: ListingResolver, family: str
) -> str:
    """The one that market values are in. A wrong guess would misstate whatever is kept at its value."""
    sheet, positions = holdings.sheet, holdings.positions
    money = [
        one
        for one in positions
        if other_kind(one) and one.value and one.shares and abs(one.shares) >= _LEAST_TELLING
    ]
    title = dict(zip(sheet.names, sheet.header, strict=True)).get("value", "")
    for found in (
        {one["currency"] for one in positions if one["market_currency"] and is_currency(one["currency"])},
        {"USD"} if title.upper().endswith(("USD", "USD)")) else set(),
        set(filter(None, map(money_currency, filter(is_at_par, money)))),
    ):
        if len(found) == 1:
            return major(found.pop())
    guess = commonest_currency(held)
    is_foreign = any(is_money(one) and money_currency(one) == guess and not is_at_par(one) for one in money)
    if "value" not in sheet.names or (
        all(major(one.currency) == guess for one, _ in held) and not is_foreign
    ):
        listings.assumed[f"the fund's currency is {guess} (--base)"] = [family]
        return guess
    raise BookError(f"{download.path}: does not say which currency its market values are in; give --base")


def _unlisted_weight(download: Download, positions: Sequence[FundPosition]) -> Iterator[str]:
    if not (total := sum(Fraction(one.weight or 0) for one in positions)):
        return
    gap = min(abs(total / whole - 1) for whole in (1, 100))
    if gap > _WHOLE_FUND:
        raise BookError(
            f"{download.path}: its weights sum to {short_text(total)}, and --nav needs the whole fund"
        )
    if gap > _MOST_UNLISTED:
        yield (
            f"its weights sum to {short_text(total)}, so its rows miss the fund's value by "
            f"{float(gap):.2%}: give what is not listed with --other-assets"
        )


def _value_lines(
    balance: Balance, figures: Figures, units: Fraction, given: Given, warnings: list[str]
) -> Iterator[str]:
    currency = balance.currency
    if given.other_assets:
        yield f"added {money_text(given.other_assets)} {currency} of other assets to the cash"
    stated = figures.net_assets or (figures.nav and figures.nav * units)
    if balance.total is None:
        yield f"the file lacks market values, so check the first level against the fund's NAV in {currency}"
        return
    value = balance.total + given.other_assets
    yield f"at the file's own prices a unit is worth {fixed_text(value / units, 4)} {currency}"
    if not stated:
        yield "the file states no net assets, so accruals and liabilities that it omits are left out"
        return
    gap = f"the file's own figure is {fixed_text(stated / units, 4)} a unit"
    if abs(stated - value) > stated * _MOST_FROM_STATED:
        missing = short_text(stated - balance.total, 2)
        warnings.append(f"{gap}: if its rows omit the difference, keep that with --other-assets {missing}")
    yield f"{gap}: {money_text(stated - value)} {currency} of its net assets is left out"


def _family_doubts(
    target: Target, entry: FiledComposition, earlier: Mapping[date, FiledComposition]
) -> Iterator[str]:
    """Of a family that the book has. Raises `BookError` if it is an index with levels of its own."""
    if index := next((one for one in earlier.values() if not one.divisor), None):
        raise BookError(
            f"{index.source}: {entry.family} has no divisor on {index.day}, so it is an index, whose level "
            "--nav would break: import under another --family"
        )
    if not (path := family_path(target.path, entry.family)).exists():
        return
    table = load_toml(path, Problems())
    if not (file := table and validated(table, FamilyFile, str(path), Problems())):
        return  # its faults are told with the book's gaps
    if not file.family(entry.family).has_divisor:
        raise BookError(f'{path}: --nav needs formula = "divisor", as the units in issue are the divisor')
    if entry.day < file.start_date:
        replaced = any(entry.day < day <= file.start_date for day in earlier)
        effect = "has no effect" if replaced else "serves for that day, whatever has happened since"
        yield (
            f"{entry.family} starts on {file.start_date}, so this {effect}: "
            f"to start from it, set start_date = {entry.day} in {path}"
        )
    for one in file.family(entry.family).indices:
        if one.start_level and not one.underlying:
            yield f"{one.id} has its own start_level, so its first levels are no value per unit: remove it"
        if one.returns == "price" and not one.underlying:
            yield f'{one.id} is a price index, which loses the dividends that a fund is owed: make it "gross"'
