"""Adds interest rates to the `interest_rates` table."""

from datetime import date

from indexbeat.book.formats.columns import squashed
from indexbeat.book.importing.download import Download
from indexbeat.book.importing.rates.file import read_rates
from indexbeat.book.importing.report import Report
from indexbeat.book.importing.target import Target
from indexbeat.book.tables.interest_rates import INTEREST_RATE_COLUMNS, MOST_DECIMALS
from indexbeat.errors import BookError
from indexbeat.numeric.exact import short_text
from indexbeat.text.wording import counted


def import_rates(
    download: Download, target: Target, name: str | None = None, since: date | None = None
) -> Report:
    """The book's own rates stand. Raises `BookError` before it writes."""
    rates, first = read_rates(download, name), since or date.min
    if max(map(max, rates.values())) < first:
        raise BookError(f"{download.path}: has no rates from {since} on")
    report = Report([], download.problems.warnings)
    for rate, by_day in rates.items():
        # The table refuses two spellings of one name.
        rate = next((own for own in target.interest_rates if squashed(own) == squashed(rate)), rate)
        had, days = target.interest_rates.setdefault(rate, {}), sorted(day for day in by_day if day >= first)
        if new := {day: short_text(by_day[day], MOST_DECIMALS) for day in days if day not in had}:
            rows = [(day, rate, percent) for day, percent in new.items()]
            target.add_rows("interest_rates", rate, INTEREST_RATE_COLUMNS.required, rows)
            span = f"from {min(new)} to {max(new)}, when it was {new[max(new)]}% a year"
            report.lines.append(f"{rate}: took {counted(len(new), 'rate')}, {span}")
        if len(new) < len(days):
            report.lines.append(
                f"{rate}: the book already has {counted(len(days) - len(new), 'rate')} of these"
            )
        if differing := [day for day in days if had.setdefault(day, by_day[day]) != by_day[day]]:
            last = differing[-1]
            download.problems.warn(
                str(download.path),
                f"{rate} differs from the book's on {counted(len(differing), 'day')}, and the book's stands: "
                f"on {last} it has {short_text(had[last])}%, and the file {short_text(by_day[last])}%",
            )
    return report
