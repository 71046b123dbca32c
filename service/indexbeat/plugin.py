"""All that a feed, a source or a publisher needs. docs/plugins.md has an example of each."""

from indexbeat.errors import IndexbeatError
from indexbeat.intraday.adapters import Feed, FeedContext, Publisher, PublisherContext
from indexbeat.intraday.intake import RawTicks, Refusal, RefusalReason
from indexbeat.model.actions import ActionType
from indexbeat.model.alert import Alert
from indexbeat.model.instrument import Instrument
from indexbeat.model.levels import Level, Status
from indexbeat.model.ranges import DayRange
from indexbeat.model.section import Section
from indexbeat.model.ticks import TickKind
from indexbeat.runtime.context import Context
from indexbeat.store.codecs.streams import LevelEntry
from indexbeat.sync.client import SourceClient, TryAgain
from indexbeat.sync.source import (
    ReportedAction,
    ReportedClose,
    ReportedRate,
    Source,
    SourceContext,
    SourceOptions,
    exact,
)

__all__ = [
    "ActionType",
    "Alert",
    "Context",
    "DayRange",
    "Feed",
    "FeedContext",
    "IndexbeatError",
    "Instrument",
    "Level",
    "LevelEntry",
    "Publisher",
    "PublisherContext",
    "RawTicks",
    "Refusal",
    "RefusalReason",
    "ReportedAction",
    "ReportedClose",
    "ReportedRate",
    "Section",
    "Source",
    "SourceClient",
    "SourceContext",
    "SourceOptions",
    "Status",
    "TickKind",
    "TryAgain",
    "exact",
]
