"""Checks the settings of feeds, publishers and sources, with no key, no store and no network.

An adapter names its settings only by asking for them, so each is made as far as its call of `parsed`.
"""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NoReturn

from pydantic import BaseModel

from indexbeat.book.problems import Problems
from indexbeat.book.settings.file import Settings
from indexbeat.book.toml_file import validated
from indexbeat.errors import IndexbeatError
from indexbeat.intraday.adapters import find_adapter, settings_place
from indexbeat.intraday.intake.intake import feed_priority


class _SettingsAsked(BaseException):
    """No `Exception`, which an adapter might catch."""

    def __init__(self, model: type[BaseModel]) -> None:
        self.model = model


class _Probe(SimpleNamespace):
    """Stands for any adapter's context. What only a running service has is None."""

    def __getattr__(self, name: str) -> None:
        return None

    def parsed(self, model: type[BaseModel]) -> NoReturn:
        raise _SettingsAsked(model)


def check_adapters(book: Path, settings: Settings, problems: Problems) -> None:
    for section in ("feeds", "publishers", "sources"):
        for name, table in getattr(settings, section).items():
            try:
                _check(book, settings, section, name, table, problems)
                if section == "feeds":
                    feed_priority(name, table)
            except IndexbeatError as error:
                problems.error(str(book), str(error))


def _check(
    book: Path, settings: Settings, section: str, name: str, table: Mapping[str, Any], problems: Problems
) -> None:
    create, given = find_adapter(section, name, table)
    place, service = settings_place(book, section, name), SimpleNamespace(book_path=book, settings=settings)
    try:
        with suppress(Exception):  # it needs a key or a running service first, so only a run can tell
            create(_Probe(name=name, options=given, place=place, book_path=book, service=service))
    except _SettingsAsked as asked:
        options = validated(given, asked.model, place, problems)
        if check_files := getattr(options, "check_files", None):
            check_files(book, settings, place)
