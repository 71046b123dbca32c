"""Reads a book's files, telling every problem at once."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

from indexbeat.book.adjusted_closes import counted_twice
from indexbeat.book.book import Book
from indexbeat.book.calendars.sessions import SESSION_COLUMNS, Calendars, read_sessions
from indexbeat.book.dependencies import Dependencies, find_dependencies
from indexbeat.book.family_file import FamilyFile
from indexbeat.book.files import BookFiles
from indexbeat.book.files import family_path as family_path
from indexbeat.book.formats import Columns, Sheet, warn_of_stray_files
from indexbeat.book.identifiers import checked_id
from indexbeat.book.problems import Problems
from indexbeat.book.rule_changes import DatedFiles, dated_files, with_changes
from indexbeat.book.settings.symbol_columns import check_symbol_columns
from indexbeat.book.spin_offs import ForeignSpinOffs
from indexbeat.book.tables.actions import ACTION_COLUMNS, by_family, read_actions
from indexbeat.book.tables.closes import CLOSE_COLUMNS, read_closes
from indexbeat.book.tables.compositions import COMPOSITION_COLUMNS, Compositions, read_compositions
from indexbeat.book.tables.fixings import FIXING_COLUMNS, read_fixings
from indexbeat.book.tables.floats import FLOAT_COLUMNS, read_floats
from indexbeat.book.tables.instruments import INSTRUMENT_COLUMNS, read_instruments
from indexbeat.book.tables.interest_rates import INTEREST_RATE_COLUMNS, read_interest_rates
from indexbeat.book.tables.withholding import WITHHOLDING_COLUMNS, read_withholding
from indexbeat.book.toml_file import validated
from indexbeat.methodology.kinds import family_kind
from indexbeat.model.actions import in_order
from indexbeat.model.composition import Composition
from indexbeat.model.family import Family
from indexbeat.model.instrument import Instrument
from indexbeat.model.snapshot import CASH, CASH_PREFIX, INDEX, Listing, ListingTable, is_cash
from indexbeat.numeric.symbols import SymbolSet, every_member

TABLES = (
    "instruments",
    "sessions",
    "compositions",
    "closes",
    "fixings",
    "actions",
    "withholding",
    "floats",
    "interest_rates",
)
REVIEW_TABLES = ("universe", "accounts", "returns", "cash_rates")  # read by `review` alone
SIMULATED_NOTE = "this book is simulated, so its levels are not the official ones"


def read_book(path: Path) -> Book:
    """Raises `BookError`."""
    return read_files(BookFiles(path))


def read_files(files: BookFiles) -> Book:
    """Raises `BookError`."""
    path, problems = files.path, Problems()
    settings = files.read_settings(problems)
    calendars = Calendars(settings.closing.auctions)
    warn_of_stray_files(path, TABLES + REVIEW_TABLES, problems)
    if settings.simulated:
        problems.warn(str(path), SIMULATED_NOTE)

    def sheets(table: str, columns: Columns) -> Iterator[Sheet]:
        return files.sheets(table, columns, settings.tables, problems)

    listed = list(sheets("instruments", INSTRUMENT_COLUMNS))
    instruments = read_instruments(listed, calendars, problems)
    check_symbol_columns(path, settings, {name for sheet in listed for name in sheet.names}, problems)
    read_sessions(sheets("sessions", SESSION_COLUMNS), calendars, problems)
    found, rules, rule_changes = _read_families(files, calendars, problems)
    families = {key: family for key, family in found.items() if family}
    owners = _index_owners(path, families, problems)
    if not instruments:  # every other row would fail for that one reason
        if not problems.errors:
            problems.error(
                str(path), "no instruments: the book needs instruments.csv, with id,currency,exchange"
            )
        problems.raise_errors()
    compositions = read_compositions(
        sheets("compositions", COMPOSITION_COLUMNS), found, [*instruments, *owners], calendars, problems
    )
    closes, opens = read_closes(sheets("closes", CLOSE_COLUMNS), instruments, problems)
    fixings = read_fixings(sheets("fixings", FIXING_COLUMNS), problems)
    _check_starts(path, families, compositions, problems)
    stated = read_actions(sheets("actions", ACTION_COLUMNS), instruments, problems)
    for action, cause in counted_twice(stated, closes):
        problems.error(action.place, cause)
    family_actions = by_family(stated, found, problems)
    withholding = read_withholding(sheets("withholding", WITHHOLDING_COLUMNS), problems)
    floats = read_floats(sheets("floats", FLOAT_COLUMNS), instruments, problems)
    interest_rates = read_interest_rates(sheets("interest_rates", INTEREST_RATE_COLUMNS), problems)
    others, named_at = _other_members(compositions, instruments), {}
    for family_id, key, members in _named_members(families, rules, rule_changes):
        named, place = members.difference(instruments), f"{family_path(path, family_id)}, {key}"
        named_at[family_id] = place
        others[family_id] = named.union(others.get(family_id, ()))
        # A family whose own file is faulty has no known indices.
        for name in sorted(named.difference(owners)) if len(families) == len(found) else ():
            if not is_cash(name):
                problems.unknown(place, "member", name, [*owners, *instruments])
    held = {
        family: indices
        for family, members in others.items()
        if (indices := frozenset(owners.keys() & members))
    }
    dependencies = find_dependencies(held, owners, problems, named_at)
    problems.raise_errors()
    foreign = ForeignSpinOffs(stated, instruments, closes, calendars)
    for family in families.values():
        if kept_out := foreign.rows_of(family, own := family_actions.get(family.id, ())):
            family_actions[family.id] = in_order([*own, *kept_out])
    return Book(
        path=path,
        settings=settings,
        calendars=calendars,
        instruments=instruments,
        families=_inner_first(families, dependencies),
        rules=rules,
        owners=owners,
        dependencies=dependencies,
        listings=_listings(instruments, families, frozenset().union(*others.values())),
        compositions=compositions,
        closes=closes,
        opens=opens,
        fixings=fixings,
        actions=[action for action in stated if not action.family],
        withholding=withholding,
        floats=floats,
        warnings=problems.warnings,
        family_actions=family_actions,
        rule_changes=rule_changes,
        interest_rates=interest_rates,
        grids=files.grids,
    )


def with_compositions(book: Book, family_id: str, by_day: dict[date, Composition]) -> Book:
    """With these in place of the family's own. They may bring in cash and indices. Raises `BookError`."""
    before = book.compositions.get(family_id, {})
    new = (one.members for day, one in by_day.items() if one is not before.get(day))
    others = every_member(new).difference(book.instruments)
    book = replace(book, compositions={**book.compositions, family_id: by_day})
    held = book.dependencies.member_indices
    indices = held.get(family_id, frozenset()).union(others.intersection(book.owners))
    if others.issubset(book.listings) and indices == held.get(family_id, frozenset()):
        return book
    problems = Problems()
    dependencies = find_dependencies({**held, family_id: indices} if indices else held, book.owners, problems)
    problems.raise_errors()
    return replace(
        book,
        families=_inner_first(book.families, dependencies),
        dependencies=dependencies,
        listings=ListingTable(book.listings, **_listings(book.instruments, book.families, frozenset(others))),
    )


def _inner_first(families: Mapping[str, Family], dependencies: Dependencies) -> dict[str, Family]:
    ordered = sorted(families, key=lambda name: (dependencies.depth.get(name, 0), name))
    return {name: families[name] for name in ordered}


def _read_families(
    files: BookFiles, calendars: Calendars, problems: Problems
) -> tuple[dict[str, Family | None], dict[str, FamilyFile], dict[str, DatedFiles]]:
    families: dict[str, Family | None] = {}
    rules, rule_changes = {}, {}
    for path, table in files.read_families(problems):
        families[path.stem] = None
        if table is None or not (file := validated(table, FamilyFile, str(path), problems)):
            continue
        if (later := dated_files(table, file, str(path), problems)) is None:
            continue
        try:
            family = with_changes(file.family(checked_id(path.stem)), later)
            family_kind(family).check(family)
            calendars.add(family.calendar)
            families[path.stem] = family
        except ValueError as error:
            problems.error(str(path), str(error))
        if any(one.schedule or one.review for one in (file, *(changed for _, changed in later))):
            rules[path.stem], rule_changes[path.stem] = file, later
    if not families:
        problems.error(str(files.path), "no families: define one in indices/NAME.toml")
    return families, rules, rule_changes


def _check_starts(
    book: Path, families: Mapping[str, Family], compositions: Compositions, problems: Problems
) -> None:
    for family in families.values() if not problems.errors else ():  # a faulty composition may have a divisor
        first = compositions.get(family.id, {}).get(family.start_date)
        has_divisor = (family.has_divisor and family.start_divisor) or (first and first.divisor)
        if not (
            family.start_level
            or has_divisor
            or all(one.start_level or one.underlying for one in family.indices)
        ):
            needed = "start_level or start_divisor" if family.has_divisor else "start_level"
            problems.error(str(family_path(book, family.id)), f"{needed} is needed")


def _index_owners(book: Path, families: Mapping[str, Family], problems: Problems) -> dict[str, str]:
    owners: dict[str, str] = {}
    named: dict[str, tuple[str, str, int]] = {}
    for family in families.values():
        for position, index in enumerate(family.indices):
            owners[index.id] = family.id
            for code in filter(None, (index.id, index.isin, index.ric, index.bloomberg)):
                first = named.setdefault(code, (index.id, family.id, position))
                if first != (index.id, family.id, position):
                    cause = f"{code} already names index {first[0]} of family {first[1]}"
                    problems.error(str(family_path(book, family.id)), cause)
    return owners


def _named_members(
    families: Mapping[str, Family], rules: Mapping[str, FamilyFile], changes: Mapping[str, DatedFiles]
) -> Iterator[tuple[str, str, frozenset[str]]]:
    """Members that a family's own file names: the family, the key, and their names."""
    for family_id, first in rules.items():
        for file in (first, *(changed for _, changed in changes[family_id])):
            if file.schedule and file.schedule.fixed:
                yield family_id, "schedule.fixed", file.schedule.fixed_members()
    for family in families.values():
        for terms in family.editions():
            if members := family_kind(family).named_members(terms):
                yield family.id, family.formula, frozenset(members)


def _other_members(
    compositions: Compositions, instruments: Mapping[str, Instrument]
) -> dict[str, frozenset[str]]:
    """Each family's members that are cash or indices. An instrument keeps a name that it shares."""
    held = every_member(one.members for by_day in compositions.values() for one in by_day.values())
    others = SymbolSet(held.difference(instruments))
    return {
        family: frozenset(name for one in by_day.values() for name in others.among(one.members))
        for family, by_day in compositions.items()
    }


def _listings(
    instruments: Mapping[str, Instrument], families: Mapping[str, Family], others: frozenset[str]
) -> dict[str, Listing]:
    listings = {
        name: Listing(name.removeprefix(CASH_PREFIX), CASH) for name in others if name.startswith(CASH_PREFIX)
    }
    for family in families.values():
        listings.update(
            {index.id: Listing(index.currency, INDEX) for index in family.indices if index.id in others}
        )
    shared: dict[Listing, Listing] = {}
    for instrument in instruments.values():
        listing = Listing(instrument.currency, instrument.exchange)
        listings[instrument.id] = shared.setdefault(listing, listing)
    return ListingTable(listings)
