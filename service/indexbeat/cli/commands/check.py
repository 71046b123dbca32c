import time

from indexbeat.book.problems import Problems
from indexbeat.book.reader import read_book
from indexbeat.book.settings.file import SETTINGS_FILE
from indexbeat.cli.options import BookPath
from indexbeat.cli.output import warn, with_progress
from indexbeat.cli.serving.role_names import parse_roles
from indexbeat.eod.alerts import idle_moves, lacks
from indexbeat.eod.checks.book_history import check_history
from indexbeat.errors import IndexbeatError
from indexbeat.intraday.adapter_check import check_adapters
from indexbeat.intraday.shard import Shard
from indexbeat.model.times import utc_day
from indexbeat.review import check_rules


def command(book: BookPath) -> None:
    """Validate a book: read every file, calculate every day that has prices, and test those prices.

    Example: `indexbeat check mybook`
    """
    read, problems = read_book(book), Problems()
    last_days = check_history(read, problems, lambda days: with_progress(days, "Calculating days"))
    check_adapters(book, read.settings, problems)
    for key, parse in (("roles", parse_roles), ("shard", Shard.parse)):
        try:
            parse(getattr(read.settings, key))
        except IndexbeatError as error:
            problems.error(f"{book / SETTINGS_FILE}, {key}", str(error))
    check_rules(read, problems)
    today = utc_day(time.time_ns())
    for name, family in read.families.items():
        reached = max(today, last_days[name].opening.day) if name in last_days else today
        for alert in lacks(read, family, family.start_date, reached):
            problems.warn(name, alert.message)
        for message in idle_moves(read, family):
            problems.warn(name, message)
    warn([*read.warnings, *problems.warnings, *read.calendars.ending_soon(today)])
    problems.raise_errors()
    counts = {"families": read.families, "indices": read.owners, "instruments": read.instruments}
    print(f"{book} is valid ({', '.join(f'{name}: {len(held)}' for name, held in counts.items())})")
