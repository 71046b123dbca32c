"""A book with strategies, in the files that a user would write."""

import json
from datetime import date

from tests.oracle import book_files
from tests.oracle.rounding import digits


def write(folder, whole, through=date.max, settings=None):
    """As on the evening of `through`, whose own interest rates come the next morning."""
    book_files.write(folder, whole.book, through, settings)
    rows = [
        f"{day},{name},{digits(percent, 4)}\n"
        for name, rates in whole.rates.items()
        for day, percent in rates.items()
        if day < through
    ]
    (folder / "interest_rates.csv").write_text("date,name,percent\n" + "".join(rows))
    for strategy in whole.strategies:
        (folder / "indices" / f"{strategy.family.name}.toml").write_text(_toml(strategy))
    return folder


def _toml(strategy):
    family, [index] = strategy.family, strategy.family.indices
    head = {name: getattr(family, name) for name in ("formula", "calendar", "start_level", "rounding")}
    lines = [f"start_date = {family.start_date}", *_keys(head), "[strategy]", *_keys(strategy.keys)]
    lines += ["[[index]]", *_keys({"id": index.id, "currency": index.currency, "return": index.returns})]
    for since, keys in sorted(strategy.changes.items()):
        lines += ["[[change]]", f"from = {since}", *_keys({"strategy": keys})]
    return "\n".join(lines) + "\n"


def _keys(values):
    return [
        f"{name} = {'{ ' + ', '.join(_keys(value)) + ' }' if isinstance(value, dict) else json.dumps(value)}"
        for name, value in values.items()
    ]
