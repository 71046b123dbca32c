"""Where a book's parts are: in its folder, or in memory in place of the files there."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from indexbeat.book.formats import Columns, Sheet, TableFormat, read_sheets, table_files
from indexbeat.book.formats.grids.grid import CellGrid
from indexbeat.book.formats.reading import sheets_in
from indexbeat.book.problems import Problems
from indexbeat.book.settings.file import SETTINGS_FILE, Settings, read_settings
from indexbeat.book.toml_file import load_toml, validated

NO_FOLDER = Path("<book>")
"""What messages call a book that is in memory alone."""


@dataclass(frozen=True, eq=False)
class BookFiles:
    path: Path = NO_FOLDER
    grids: Mapping[str, CellGrid] = field(default_factory=dict)  # by table
    families: Mapping[str, bytes] = field(default_factory=dict)  # TOML, by id
    settings: bytes | None = None

    def read_settings(self, problems: Problems) -> Settings:
        if self.settings is None:
            return Settings() if self.path == NO_FOLDER else read_settings(self.path, problems)
        path = self.path / SETTINGS_FILE
        table = load_toml(path, problems, self.settings)
        return (table and validated(table, Settings, str(path), problems)) or Settings()

    def family_files(self) -> list[Path]:
        """Those in the folder that nothing has taken the place of."""
        paths = sorted((self.path / "indices").glob("[!.]*.[tT][oO][mM][lL]"))
        return [path for path in paths if path.stem not in self.families]

    def read_families(self, problems: Problems) -> Iterator[tuple[Path, dict[str, Any] | None]]:
        for path in self.family_files():
            yield path, load_toml(path, problems)
        for family_id, content in self.families.items():
            path = family_path(self.path, family_id)
            yield path, load_toml(path, problems, content)

    def sheets(self, table: str, columns: Columns, form: TableFormat, problems: Problems) -> Iterator[Sheet]:
        if grid := self.grids.get(table):
            return sheets_in(grid, columns, form.for_file(self.path / f"{table}.csv"), problems)
        return read_sheets(table_files(self.path, table), columns, form, problems)


def family_path(book: Path, family_id: str) -> Path:
    return book / "indices" / f"{family_id}.toml"
