"""Adds exchange rates to the `fixings` table."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from indexbeat.book.importing.download import Download
from indexbeat.book.importing.fixings.file import Rates, read_rates
from indexbeat.book.importing.fixings.titles import Series
from indexbeat.book.importing.rates.file import refuse_interest_rates
from indexbeat.book.importing.report import Report
from indexbeat.book.importing.target import Target
from indexbeat.errors import BookError
from indexbeat.model.fx import inverse_pair, is_outright
from indexbeat.text.wording import counted, some

_ROUNDING = 0.001  # of a rate and its inverse, as they are printed
_Fixings = dict[tuple[date, str], tuple[Decimal, Decimal | None]]


def import_fixings(
    download: Download,
    target: Target,
    base: str | None = None,
    since: date | None = None,
    pair: str | None = None,
    quote: str | None = None,
) -> Report:
    """The book's own fixings stand, in either direction. Raises `BookError` before it writes."""
    refuse_interest_rates(download)
    series = Series(pair[:3], pair[4:]) if pair else None
    given, inverses = _fixings(download, read_rates(download, base, series, quote), since or date.min)
    had = target.fixings
    new = {
        key: given[key]
        for key in sorted(given)
        if key not in had and (key[0], inverse_pair(key[1])) not in had
    }
    rows = [(*key, f"{rate:f}", f"{forward:f}" if forward else "") for key, (rate, forward) in new.items()]
    target.add_rows("fixings", download.path.name.split(".")[0], ("date", "pair", "rate", "forward"), rows)
    report = Report([], download.problems.warnings)
    if new:
        pairs, forwards = dict.fromkeys(pair for _, pair in new), sum(bool(row[3]) for row in rows)
        taken = counted(len(new), "fixing") + (f" and {counted(forwards, 'forward')}" if forwards else "")
        report.lines.append(f"took {taken}, from {rows[0][0]} to {rows[-1][0]}, of {some(pairs)}")
        latest = max(new, key=lambda key: key[0])
        report.lines.append(
            f"read as: on {latest[0]}, 1 {latest[1][:3]} was {new[latest][0]} {latest[1][4:]}"
        )
    if len(new) < len(given):
        differing = sum(_differs(had, *key, float(rate)) for key, (rate, _) in given.items())
        other = f", {differing:,} at another rate, which stands" if differing else ""
        report.lines.append(
            f"the book already has {counted(len(given) - len(new), 'fixing')} of these{other}"
        )
    if inverses:
        report.lines.append(f"left out {some(inverses)}, as the file has the inverse too")
    had.update({key: float(rate) for key, (rate, _) in new.items()})
    return report


def _differs(had: Mapping[tuple[date, str], float], day: date, pair: str, rate: float) -> bool:
    if inverse := had.get((day, inverse_pair(pair))):
        return abs(rate * inverse - 1) > _ROUNDING
    return had.get((day, pair), rate) != rate


def _fixings(download: Download, rates: Rates, since: date) -> tuple[_Fixings, set[str]]:
    """Of a rate and its inverse, both rounded, the one above 1 has the more digits."""
    fixings: _Fixings = {}
    inverses = set()
    for series, by_day in rates.items():
        pair, forwards = f"{series.base}/{series.quoted}", rates.get(series._replace(is_forward=True), {})
        inverse = rates.get(Series(series.quoted, series.base), {})
        for day, rate in by_day.items() if not series.is_forward else ():
            if day in inverse and (rate, pair) < (inverse[day], inverse_pair(pair)) and day not in forwards:
                inverses.add(pair)
            elif day in forwards and not is_outright(rate, forwards[day]):
                cause = (
                    f"the {pair} forward of {day} is far from the rate: it must be the outright, not points"
                )
                download.problems.error(str(download.path), cause)
            elif day >= since:
                fixings[day, pair] = (rate, forwards.get(day))
    download.problems.raise_errors()
    if not fixings:
        raise BookError(
            f"{download.path}: has no spot rates{f' from {since} on' if since > date.min else ''}"
        )
    return fixings, inverses
