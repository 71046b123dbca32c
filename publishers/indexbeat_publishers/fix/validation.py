"""A message checked against a layout, and its repeating groups taken apart."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from indexbeat_publishers.fix.wire import Message, is_number

_LAST_TAG = 956
_RETIRED_TAGS = {20, 24, 46, 47, 51, 76, 86, 92, 101, 105, 109, 125, 166, *range(173, 188), 204, 205, 219}
_RETIRED_TAGS |= {261, 314, 319, 370, 439, 440, 449, 450, 465, 653, 685, 809, 831}
_MESSAGE_TYPES = re.compile(r"[0-9A-HJ-NP-TV-Za-z]|A[A-Z]|B[A-H]|U.+")  # U begins a private type


class RejectReason(IntEnum):
    """SessionRejectReason."""

    INVALID_TAG = 0
    MISSING = 1
    NOT_FOR_THIS_TYPE = 2
    NO_VALUE = 4
    OUT_OF_RANGE = 5
    BAD_FORMAT = 6
    COMP_ID = 9
    SENDING_TIME = 10
    INVALID_TYPE = 11
    REPEATED = 13
    OUT_OF_ORDER = 14
    GROUP_OUT_OF_ORDER = 15
    GROUP_COUNT = 16


_TEXTS = {
    RejectReason.INVALID_TAG: "Invalid tag number",
    RejectReason.MISSING: "Required tag missing",
    RejectReason.NOT_FOR_THIS_TYPE: "Tag not defined for this message type",
    RejectReason.NO_VALUE: "Tag specified without a value",
    RejectReason.OUT_OF_RANGE: "Value is incorrect (out of range) for this tag",
    RejectReason.BAD_FORMAT: "Incorrect data format for value",
    RejectReason.COMP_ID: "CompID problem",
    RejectReason.SENDING_TIME: "SendingTime accuracy problem",
    RejectReason.INVALID_TYPE: "Invalid MsgType",
    RejectReason.REPEATED: "Tag appears more than once",
    RejectReason.OUT_OF_ORDER: "Tag specified out of required order",
    RejectReason.GROUP_OUT_OF_ORDER: "Repeating group fields out of order",
    RejectReason.GROUP_COUNT: "Incorrect NumInGroup count for repeating group",
}


class Invalid(Exception):
    """Answered with a Reject."""

    def __init__(self, reason: RejectReason, tag: int | None = None) -> None:
        self.reason, self.tag, self.text = reason, tag, _TEXTS[reason]
        super().__init__(self.text if tag is None else f"{self.text}: {tag:d}")


@dataclass(frozen=True, slots=True)
class Field:
    """With `entry`, it counts a repeating group, each of whose entries begins with the layout's first tag.

    An entry that lacks that tag may begin with one of `other_starts`.
    """

    has_format: Callable[[str], object] = bool
    required: bool = False
    values: frozenset[str] | None = None
    entry: "Layout | None" = None
    other_starts: tuple[int, ...] = ()


Layout = Mapping[int, Field]


def group(entry: Layout, required: bool = False) -> Field:
    return Field(is_number, required, entry=entry)


@dataclass(slots=True)
class Record:
    """A message's body, or one entry of a group."""

    values: dict[int, str] = field(default_factory=dict)
    groups: dict[int, list["Record"]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """About the bytes that it came in."""
        inner = sum(entry.size for entries in self.groups.values() for entry in entries)
        return inner + sum(len(value) + 5 for value in self.values.values())


@dataclass(frozen=True)
class Dictionary:
    header: Layout
    bodies: Mapping[str, Layout]
    trailer: Layout
    ignores_custom_tags: bool = False  # those after FIX 4.4's last, wherever they are

    def validate(self, message: Message) -> Record | None:
        """The body, or None for a type that FIX has and we do not take. Raises `Invalid`."""
        if not _MESSAGE_TYPES.fullmatch(message.type):
            raise Invalid(RejectReason.INVALID_TYPE)
        fields = message.fields
        if self.ignores_custom_tags:
            fields = [(tag, value) for tag, value in fields if tag <= _LAST_TAG]
        reader, layout = _Reader(fields), self.bodies.get(message.type)
        header = reader.read(self.header)
        if layout is None:
            _require(self.header, header)
            return None
        body = reader.read(layout)
        reader.read(self.trailer)
        if (tag := reader.tag) is not None:
            if tag in header.values or tag in body.values:
                raise Invalid(RejectReason.REPEATED, tag)
            if tag in self.header or tag in layout:
                raise Invalid(RejectReason.OUT_OF_ORDER, tag)
            is_known = 0 < tag <= _LAST_TAG and tag not in _RETIRED_TAGS
            raise Invalid(RejectReason.NOT_FOR_THIS_TYPE if is_known else RejectReason.INVALID_TAG, tag)
        _require(self.header, header)
        _require(layout, body)
        return body


class _Reader:
    def __init__(self, fields: Sequence[tuple[int, str]]) -> None:
        self._fields, self._at = fields, 0

    @property
    def tag(self) -> int | None:
        return self._fields[self._at][0] if self._at < len(self._fields) else None

    def read(self, layout: Layout, delimiter: int | None = None, other_starts: Sequence[int] = ()) -> Record:
        """As far as the fields belong to the layout, or until the next entry begins."""
        record = Record()
        while (tag := self.tag) is not None and tag in layout:
            if (tag == delimiter and record.values) or (tag in other_starts and tag in record.values):
                break
            if tag in record.values:
                raise Invalid(RejectReason.REPEATED, tag)
            rule, value = layout[tag], self._fields[self._at][1]
            if not value:
                raise Invalid(RejectReason.NO_VALUE, tag)
            if not rule.has_format(value):
                raise Invalid(RejectReason.BAD_FORMAT, tag)
            if rule.values is not None and value not in rule.values:
                raise Invalid(RejectReason.OUT_OF_RANGE, tag)
            record.values[tag] = value
            self._at += 1
            if rule.entry is not None:
                record.groups[tag] = self._entries(rule.entry, rule.other_starts, int(value))
                if len(record.groups[tag]) != int(value):
                    raise Invalid(RejectReason.GROUP_COUNT, tag)
        return record

    def _entries(self, layout: Layout, other_starts: Sequence[int], count: int) -> list[Record]:
        """The count tells whether a tag that need not begin an entry does so."""
        delimiter, entries = next(iter(layout)), list[Record]()
        while self.tag == delimiter or (self.tag in other_starts and len(entries) < count):
            first, is_last = self.tag, len(entries) + 1 >= count
            entries.append(self.read(layout, delimiter, () if is_last else other_starts))
            _require(layout, entries[-1])
            if is_last and first != delimiter == self.tag:
                raise Invalid(RejectReason.GROUP_OUT_OF_ORDER, first)
        if self.tag in layout:
            raise Invalid(RejectReason.GROUP_OUT_OF_ORDER, self.tag)
        return entries


def _require(layout: Layout, record: Record) -> None:
    for tag, rule in layout.items():
        if rule.required and tag not in record.values:
            raise Invalid(RejectReason.MISSING, tag)
