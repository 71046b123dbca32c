"""Levels as market data entries. An update is encoded once, however many sessions get it."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import lru_cache

from indexbeat.model.levels import Level, LevelBatch, Status, quality
from indexbeat.store.codecs.streams import LevelEntry
from indexbeat_publishers.fix.tags import Tag
from indexbeat_publishers.fix.wire import Pair, encode_fields, timestamp

INDEX_VALUE, CLOSING_PRICE = "3", "5"
INDEX_PRODUCT = 7
FROM_PREVIOUS_DAY = "286=4\x01"  # OpenCloseSettlFlag
# QuoteCondition: open, non-firm or closed.
_CONDITIONS = {
    Status.LIVE: "A",
    Status.INDICATIVE: "I",
    Status.HELD: "I",
    Status.SUSPENDED: "B",
    Status.CLOSED: "B",
}


def snapshot_body(
    request: str,
    index: str,
    identifiers: Sequence[Pair],
    levels: Sequence[Level],
    range_entries: Sequence[str] = (),
    change: str | None = None,
    previous_day: date | None = None,
) -> bytes:
    """Closes come last, so that a reader who keeps one entry of each type keeps the latest close."""
    head: list[Pair] = [(Tag.MD_REQ_ID, request), (Tag.SYMBOL, index), *identifiers]
    head += [(Tag.PRODUCT, INDEX_PRODUCT), *([(Tag.NET_CHG_PREV_DAY, change)] if change else [])]
    head += [(Tag.NO_MD_ENTRIES, len(levels) + len(range_entries))]
    intraday, closes = list[str](), list[str]()
    for level in levels:
        entry = f"269={_entry_type(level)}\x01{_level_fields(level)}"
        if level.day == previous_day:
            entry = entry.replace("\x0158=", f"\x01{FROM_PREVIOUS_DAY}58=")
        (closes if level.status is Status.CLOSED else intraday).append(entry)
    return encode_fields(head) + "".join([*intraday, *range_entries, *closes]).encode()


def update_body(request: str, entries: Sequence[bytes]) -> bytes:
    return encode_fields([(Tag.MD_REQ_ID, request), (Tag.NO_MD_ENTRIES, len(entries))]) + b"".join(entries)


def with_change(entry: bytes, change: str | None) -> bytes:
    """An update's entry, with NetChgPrevDay before the Text."""
    return entry.replace(b"\x0158=", b"\x01451=%b\x0158=" % change.encode()) if change else entry


def with_security_id(entry: bytes, identifiers: Mapping[str, Sequence[Pair]]) -> bytes:
    """An update's entry, with its index's identifiers after the Symbol."""
    head, tag, rest = entry.partition(b"\x0155=")
    index, end, rest = rest.partition(b"\x01")
    return head + tag + index + end + encode_fields(identifiers[index.decode()]) + rest


class EncodedUpdates:
    """Each level is encoded when the first session asks for it, so a large batch is done in small steps."""

    def __init__(self, entry: LevelEntry) -> None:
        self.entry = entry
        self.size = len(entry.closes) + sum(len(batch.texts) for batch in entry.batches)
        self.batches = [EncodedRows(batch) for batch in entry.batches]
        self.closes_by_index: dict[str, list[int]] = {}
        for at, close in enumerate(entry.closes):
            self.closes_by_index.setdefault(close.index, []).append(at)
        self._closes: dict[int, bytes] = {}

    def close(self, at: int) -> bytes:
        if at not in self._closes:
            close = self.entry.closes[at]
            self._closes[at] = _update(CLOSING_PRICE, close.index, _level_fields(close))
        return self._closes[at]


class EncodedRows:
    def __init__(self, batch: LevelBatch) -> None:
        self.batch = batch
        self._rows: dict[int, bytes] = {}

    def row(self, row: int) -> bytes:
        if row not in self._rows:
            batch, header = self.batch, self.batch.header
            status, _, delayed = quality(batch.statuses[row], batch.fresh[row])
            tail = _tail(batch.day, batch.time_ns, status, batch.seq, delayed)
            fields = _value(batch.texts[row], header.currencies[row]) + tail
            self._rows[row] = _update(INDEX_VALUE, header.indices[row], fields)
        return self._rows[row]


def _entry_type(level: Level) -> str:
    return CLOSING_PRICE if level.status is Status.CLOSED else INDEX_VALUE


def _update(entry_type: str, index: str, fields: str) -> bytes:
    return f"279=0\x01269={entry_type}\x0155={index}\x01{fields}".encode()


def _level_fields(level: Level) -> str:
    tail = _tail(level.day, level.time_ns, level.status, level.revision or level.seq, level.delayed)
    return _value(level.level, level.currency) + tail


def _value(text: str | None, currency: str) -> str:
    return f"270={text}\x0115={currency}\x01" if text else f"15={currency}\x01"


@lru_cache(maxsize=1024)
def _tail(day: date, time_ns: int, status: Status, count: int | None, delayed: bool) -> str:
    utc_date, utc_time = timestamp(time_ns).split("-")
    text = f"{status} date={day} {'revision' if status is Status.CLOSED else 'seq'}={count}"
    text += " delayed=Y" if delayed else ""
    return f"272={utc_date}\x01273={utc_time}\x01276={_CONDITIONS[status]}\x0158={text}\x01"
