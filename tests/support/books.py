"""Small books, written as a user would."""

from textwrap import dedent

from indexbeat.book.problems import Problems
from indexbeat.book.reader import read_book
from indexbeat.eod.history import closed_days
from indexbeat.eod.market import Market
from indexbeat.eod.timeline import Timeline

FAMILY = """
formula = "divisor"
calendar = "XNYS"
start_date = 2026-03-02
start_divisor = 10

[[index]]
id = "TWO"
currency = "USD"
return = "price"
"""

# TWO is (10 A + 20 B) / 10. It closes Monday 2 March at 200.00, and Tuesday opens at 14:30 UTC.
TABLES = {
    "instruments": "id,currency,exchange,country\nA,USD,XNYS,US\nB,USD,XNYS,US",
    "compositions": "family,date,instrument,shares\ntwo,2026-03-02,A,10\ntwo,2026-03-02,B,20",
    "closes": "date,A,B\n2026-03-02,100,50",
}


def write_book(folder, families=None, settings=None, **tables):
    """The book above, with any table or the families replaced. Indented text is fine."""
    files = {f"{name}.csv": text for name, text in {**TABLES, **tables}.items()}
    files |= {f"indices/{name}.toml": text for name, text in (families or {"two": FAMILY}).items()}
    for name, text in {**files, "indexbeat.toml": settings}.items():
        if text is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(dedent(text).strip() + "\n")
    return folder


def strategy(index, terms, start="2026-03-02", head="interval = 3600\nrounding = { level = 4 }"):
    """A strategy family's file."""
    return (
        f'formula = "strategy"\ncalendar = "XNYS"\nstart_date = {start}\nstart_level = 1000\n{head}\n'
        f'[[index]]\nid = "{index}"\ncurrency = "USD"\nreturn = "gross"\n[strategy]\n{terms}\n'
    )


def append(path, *rows):
    with path.open("a") as file:
        file.writelines(f"{row}\n" for row in rows)


def history(folder):
    """Levels by (ISO date, index). Raises `BookError`."""
    return {
        (str(day.opening.day), index): level for day in closed(folder) for index, level in day.levels.items()
    }


def closed(folder):
    """Every `ClosedDay`. Raises `BookError`."""
    problems = Problems()
    days = list(closed_days(Timeline(Market(read_book(folder))), problems))
    problems.raise_errors()
    return days
