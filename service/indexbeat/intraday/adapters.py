"""What a feed or a publisher is, and how one is found.

An entry point in `indexbeat.feeds` or `indexbeat.publishers` names a function that takes the context
below and returns the adapter. `[feeds.NAME]` or `[publishers.NAME]` in indexbeat.toml turns one on:
its `type` (by default NAME) is the entry point, a feed's `priority` is the intake's, and its other keys
are the adapter's `options`.
"""

import inspect
import logging
import re
import socket
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, ClassVar, Protocol

from indexbeat.book.problems import did_you_mean
from indexbeat.book.settings.file import SETTINGS_FILE
from indexbeat.book.settings.guard import LONGEST_DELAY_S
from indexbeat.book.toml_file import Model, parsed_options
from indexbeat.compat.aliases import restore_released_names
from indexbeat.errors import IndexbeatError
from indexbeat.intraday.intake import Intake, RawTicks, Refusal
from indexbeat.model.alert import Alert
from indexbeat.model.levels import Level
from indexbeat.model.ranges import DayRange
from indexbeat.model.ticks import TickKind
from indexbeat.runtime.access import Keys
from indexbeat.runtime.context import Context
from indexbeat.runtime.dispatch.dispatcher import LevelDispatcher, Listener
from indexbeat.runtime.health import Health
from indexbeat.runtime.logs import OWN_PACKAGES
from indexbeat.store.codecs.streams import LevelEntry

_SOURCE_NAME = re.compile(r"[\w-]{1,40}")  # it is part of file names
_log = logging.getLogger(__name__)


class Feed(Protocol):
    """A source of prices."""

    async def run(self) -> None:
        """Called once the catalogue is loaded. It may return; an `IndexbeatError` stops only this feed."""


class Publisher(Protocol):
    """A way out for levels."""

    async def run(self) -> None:
        """Until cancelled. An `IndexbeatError` stops the service, so raise one only for a bad set-up."""


@dataclass(frozen=True)
class AdapterContext(ABC):
    """What every feed, publisher and source is given: its name and options in indexbeat.toml."""

    section: ClassVar[str]
    name: str
    options: Mapping[str, Any]

    @abstractmethod
    def _book(self) -> Path: ...

    @property
    def place(self) -> str:
        """Where its settings are, for messages."""
        return settings_place(self._book(), self.section, self.name)

    def parsed(self, model: type[Model]) -> Model:
        return parsed_options(self.options, model, self.place)


@dataclass(frozen=True)
class FeedContext(AdapterContext):
    """What a feed is given: its settings, and the way in for its ticks."""

    section = "feeds"
    service: Context
    intake: Intake

    def _book(self) -> Path:
        return self.service.book_path

    def delayed_by(self, seconds: int) -> None:
        """Its source holds prices back, so levels are marked and closes wait. Call it in `run`."""
        if not 0 <= seconds <= LONGEST_DELAY_S:
            raise IndexbeatError(f"a feed's delay must be from 0 to {LONGEST_DELAY_S} seconds")
        self.intake.register(self.name).delay_s = int(seconds)

    def covers(self, ids: Iterable[str]) -> None:
        """All that it is subscribed to, so that a member which every feed lacks is alerted at once."""
        self.intake.cover(self.name, frozenset(ids))

    def send(self, ticks: RawTicks) -> list[Refusal]:
        """Never waits. Of the ticks that do not count, it returns the first hundred for each reason."""
        priced = ticks.symbols if ticks.kind is TickKind.CANCEL else ticks.prices
        if not len(ticks.symbols) == len(priced) == len(ticks.times_ns):
            raise IndexbeatError("the symbols, prices and times_ns of its RawTicks differ in length")
        if not isinstance(ticks.kind, TickKind) or ticks.kind > TickKind.SPOT:
            raise IndexbeatError(
                "the kind of its RawTicks must be TickKind.TRADE, CLOSE, CORRECTION or CANCEL"
            )
        return self.intake.take(self.name, ticks)


@dataclass(frozen=True)
class PublisherContext(AdapterContext):
    """What a publisher is given: its settings, and the levels as they come."""

    section = "publishers"
    service: Context
    dispatcher: LevelDispatcher
    keys: Keys
    intake: Intake
    health: Health
    listener: socket.socket  # bound to `--host` and `--port`, for the web publisher

    def _book(self) -> Path:
        return self.service.book_path

    def last(self, index: str) -> Level | None:
        """The index's latest level or close."""
        return self.dispatcher.last.get(index)

    def subscribe(
        self, on_entry: Callable[[LevelEntry], None], on_gap: Callable[[], None] = lambda: None
    ) -> None:
        """From now on `on_entry` gets all that is published, in order. After `on_gap`, some was missed.

        Neither may wait. One that raises is alerted, and holds up no other publisher.
        """
        listener = Listener(self._guarded(on_entry), self._guarded(on_gap))
        self.dispatcher.listeners.append(listener)

    def day_range(self, index: str) -> DayRange | None:
        """The open, high, low and previous close that go with `last`. None until they are read back."""
        return self.dispatcher.ranges.get(index)

    def subscribe_ranges(self, on_change: Callable[[Collection[str]], None]) -> None:
        """`on_change` gets the indices whose range may have a new day, open, high, low or previous close.

        It is called after `on_entry` has had the cause, and when ranges have been read back. It may not wait.
        """
        self.dispatcher.ranges.listeners.append(self._guarded(on_change))

    def _guarded(self, function: Callable[..., None]) -> Callable[..., None]:
        if inspect.iscoroutinefunction(function):
            raise IndexbeatError(f"{self.place}: `subscribe` takes plain functions, which do not wait")

        def guarded(*arguments: object) -> None:
            alerts, owner = self.service.alerts, f"publisher {self.name}"
            try:
                function(*arguments)
            except Exception as error:  # someone else's code
                alert = Alert("publisher_failed", self.name, f"it has missed levels: {type(error).__name__}")
                if alert not in alerts.open():
                    _log.exception("publisher %s failed", self.name)
                alerts.replace(owner, [alert])

        return guarded


def settings_place(book: Path, section: str, name: str) -> str:
    return f"{book / SETTINGS_FILE}, {section}.{name}"


def find_adapter(
    section: str, name: str, table: Mapping[str, Any]
) -> tuple[Callable[[Any], Any], dict[str, Any]]:
    """The factory for a `[feeds.NAME]`, `[sources.NAME]` or `[publishers.NAME]` table, and its options."""
    options = dict(table)
    if section == "feeds":
        options.pop("priority", None)  # the intake's
    if section == "sources" and not _SOURCE_NAME.fullmatch(name):
        raise IndexbeatError(f"{SETTINGS_FILE}, sources.{name}: name it with letters, digits, _ and - alone")
    return _entry_point(section, name, str(options.pop("type", name)), tuple(sys.path)), options


@lru_cache(maxsize=256)
def _entry_point(section: str, name: str, kind: str, _import_path: tuple[str, ...]) -> Callable[[Any], Any]:
    """Looking through the installed packages takes longer than a small run of `sync`."""
    installed = entry_points(group=f"indexbeat.{section}")
    if kind not in installed.names:
        hint = did_you_mean(kind, installed.names) or f"; installed: {', '.join(sorted(installed.names))}"
        for other in ("sources", "publishers", "feeds"):
            if kind in entry_points(group=f"indexbeat.{other}").names:
                hint = f"; it belongs under [{other}.{name}]"
        raise IndexbeatError(f"{SETTINGS_FILE}, {section}.{name}: unknown type {kind!r}{hint}")
    place, found = f"{SETTINGS_FILE}, {section}.{name}", installed.select(name=kind)
    if len(targets := sorted({entry.value for entry in found})) > 1:
        raise IndexbeatError(
            f"{place}: {' and '.join(targets)} are both installed as {kind!r}: uninstall one"
        )
    if installed[kind].module.partition(".")[0] not in OWN_PACKAGES:
        restore_released_names()  # it may have been written against an earlier release
    try:
        create: Callable[[Any], Any] = installed[kind].load()
    except (ImportError, AttributeError) as error:
        raise IndexbeatError(f"{place}: cannot load {targets[0]}: {error}") from None
    return create
