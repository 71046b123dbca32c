"""Adds closes, dividends and splits from price histories."""

from dataclasses import replace

from indexbeat.book.importing.download import Download
from indexbeat.book.importing.fixings.titles import pair_in_name
from indexbeat.book.importing.prices.addition import Addition
from indexbeat.book.importing.prices.file import History, read_histories
from indexbeat.book.importing.prices.publishers import Adjusted
from indexbeat.book.importing.prices.symbols import (
    find_instrument,
    find_listing,
    new_instrument,
    symbol_in_name,
)
from indexbeat.book.importing.prices.unadjusting import was_divided_by_100
from indexbeat.book.importing.rates.file import refuse_interest_rates
from indexbeat.book.importing.report import Report
from indexbeat.book.importing.target import Target
from indexbeat.book.importing.venues import NEW_YORK, Venue
from indexbeat.book.tables.closes import CLOSE_COLUMNS, AdjustedSpan
from indexbeat.errors import BookError
from indexbeat.model.actions import Action, ActionType
from indexbeat.model.fx import major
from indexbeat.model.instrument import Instrument
from indexbeat.numeric.exact import price_text, short_text
from indexbeat.text.wording import counted

_AMOUNT_DECIMALS = 8


def import_prices(
    download: Download,
    target: Target,
    symbol: str | None = None,
    currency: str | None = None,
    exchange: str | None = None,
    adjusted: Adjusted | None = None,
) -> Report:
    """`currency` is the unit of the file's prices. Raises `BookError` before it writes."""
    refuse_interest_rates(download)
    histories, problems = read_histories(download), download.problems
    if symbol and len(histories) > 1:
        raise BookError(f"{download.path}: holds several instruments, so --instrument cannot name it")
    additions, lines = [], []
    if len(histories) > 1 and histories[0].publisher.lists_a_market:
        own = [
            one for one in histories if find_listing(*one.publisher.listing(one.symbol), target.instruments)
        ]
        if 0 < len(own) < len(histories):
            lines.append(
                f"left out {counted(len(histories) - len(own), 'ticker')} that the book does not have"
            )
            histories = own
    for history in histories:
        history.adjusted = adjusted or history.adjusted
        try:
            instrument, venue = _instrument(download, target, history, symbol, currency, exchange)
            if currency and history.currency and major(currency) != major(history.currency):
                raise ValueError(f"states that it is in {history.currency}, not in {currency}")
            stated = currency or history.currency
            if not stated and venue and major(venue.currency) != major(instrument.currency):
                stated = venue.currency
            unit, remarks = (stated, []) if stated else _unit(history, instrument)
            if instrument.id not in target.instruments:
                instrument = replace(instrument, currency=unit)
            additions.append(Addition(download, target, history, instrument, remarks))
            additions[-1].prepare(unit)
        except ValueError as error:
            problems.error(str(download.path), str(error))
    if len({addition.instrument.id for addition in additions}) < len(additions):
        problems.error(str(download.path), "two of its tickers are the same instrument of the book")
    problems.raise_errors()
    lines += [f"{one.instrument.id}: {line}" for one in additions for line in _write(one, target)]
    return Report(lines, problems.warnings)


def _instrument(
    download: Download,
    target: Target,
    history: History,
    symbol: str | None,
    currency: str | None,
    exchange: str | None,
) -> tuple[Instrument, Venue | None]:
    """With the market that its publisher's spelling tells, if any."""
    publisher, known = history.publisher, target.instruments
    own = history.symbol or publisher.symbol_in(download.path)
    if not (symbol or history.symbol) and (pair := pair_in_name(download.path)):
        raise ValueError(
            f"is named for the rate {pair.base}/{pair.quoted}: use `import fixings`, or --instrument"
        )
    ticker, venue = publisher.listing(own or symbol or symbol_in_name(download.path, known) or "")
    if not (symbol or ticker):
        raise ValueError("neither it nor its name gives a ticker; add --instrument")
    found = find_instrument(symbol, known) if symbol else find_listing(ticker, venue, known)
    name = symbol or (venue.symbol(ticker) if venue else ticker)
    if found:
        return found, venue
    new = new_instrument(name, currency or history.currency, exchange, venue)
    is_guess = new.exchange == NEW_YORK.mic and not (venue or exchange or currency or history.currency)
    if is_guess and (name[0].isdigit() or not publisher.marks_markets):
        download.problems.warn(
            str(download.path),
            f"nothing tells where {name} trades, so it is put in New York, in USD. If that is wrong, edit "
            "`instruments`; --exchange or --currency tells it beforehand",
        )
    return new, venue


def _unit(history: History, instrument: Instrument) -> tuple[str, list[str]]:
    """Yahoo's files name none. Where there are two that it could be, a remark says which was taken."""
    unit, whole = instrument.currency, major(instrument.currency)
    if unit == whole:
        return unit, []
    if was_divided_by_100(history):
        return whole, [f"the prices are read as {whole}, not {unit}: their digits show a division by 100"]
    return unit, [
        f"the prices are read as {unit}, in hundredths; for a file in {whole}, use --currency {whole}"
    ]


def _write(addition: Addition, target: Target) -> list[str]:
    one, opens, remarks = addition.instrument, addition.opens, addition.remarks
    if not addition.history.has_values:
        return ["the file has no values for it"]
    if one.id not in target.instruments:
        target.add_instruments(one.id, [one])
        remarks.append(f"new, in {one.currency} on {one.exchange}; if not, edit {target.written[-1]}")
    if gaps := addition.history.days_without_close:
        remarks.append(f"left out {counted(gaps, 'day')} with no close")
    closes = [
        (day, one.id, price_text(price), price_text(opens[day]) if opens.get(day) else "")
        for day, price in addition.closes.items()
    ]
    actions = map(_action_row, addition.actions)
    target.add_rows("actions", one.id, ("ex_date", "instrument", "type", "amount", "ratio"), actions)
    if hiding := {day: later for day, later in addition.adjusted_through.items() if day in addition.closes}:
        rows = [(*row, hiding.get(row[0], "")) for row in closes]
        target.add_rows("closes", one.id, ("date", *CLOSE_COLUMNS.optional), rows)
        spans = (AdjustedSpan(day, later, str(target.written[-1])) for day, later in hiding.items())
        target.close_table.adjusted.setdefault(one.id, []).extend(spans)
    else:
        target.add_rows("closes", one.id, ("date", "instrument", "close", "open"), closes)
    target.closes[one.id].update(addition.closes)
    target.actions[one.id].extend(addition.actions)
    return [_summary(addition), *remarks]


def _action_row(action: Action) -> tuple[object, ...]:
    amount = short_text(action.amount, _AMOUNT_DECIMALS) if action.amount else ""
    ratio = f"{action.ratio.numerator}:{action.ratio.denominator}" if action.ratio else ""
    return action.ex_date, action.instrument, action.type.value, amount, ratio


def _summary(addition: Addition) -> str:
    closes, splits = addition.closes, sum(action.type is ActionType.SPLIT for action in addition.actions)
    counts = {"close": len(closes), "dividend": len(addition.actions) - splits, "split": splits}
    if not any(counts.values()):
        return "nothing is new to the book"
    span = f", from {min(closes)} to {max(closes)}" if closes else ""
    return f"took {', '.join(counted(count, noun) for noun, count in counts.items() if count)}{span}"
