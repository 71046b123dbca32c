"""A misspelt `column` would fall back on ids, and so fetch what `-` leaves out, or another listing."""

from collections.abc import Collection
from pathlib import Path

from indexbeat.book.problems import Problems, did_you_mean
from indexbeat.book.settings.file import SETTINGS_FILE, Settings


def check_symbol_columns(
    book: Path, settings: Settings, columns: Collection[str], problems: Problems
) -> None:
    """`columns` are those of `instruments`. A feed only gets a warning: a plug-in's key may mean another."""
    for section, tables, tell in (
        ("feeds", settings.feeds, problems.warn),
        ("sources", settings.sources, problems.error),
    ):
        for name, table in tables.items() if columns else ():
            column, usual = table.get("column"), str(table.get("type", name)).lower()
            if column and isinstance(column, str) and column.lower() not in (*columns, usual):
                cause = f"instruments has no column {column[:60]!r}{did_you_mean(column, columns)}"
                tell(f"{book / SETTINGS_FILE}, {section}.{name}, column", cause)
