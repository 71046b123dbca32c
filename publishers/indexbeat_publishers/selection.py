"""The part of an entry that one subscriber gets. For `wanted`, None is every index."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from indexbeat.model.levels import BatchHeader

_WORTH_KEEPING = 1000  # indices
_WITHOUT_CONSTITUENTS = {  # a notice's new field is withheld until it is listed here
    *("kind", "time", "indices", "date", "at", "from", "to", "after", "before"),
    *("withdrawn", "revision", "disruption"),
}
_kept: WeakKeyDictionary[BatchHeader, WeakKeyDictionary[frozenset[str], Sequence[int]]] = WeakKeyDictionary()


def wanted_rows(header: BatchHeader, wanted: Collection[str] | None) -> Sequence[int]:
    if wanted is None:
        return range(len(header.indices))
    if not isinstance(wanted, frozenset) or len(wanted) < _WORTH_KEEPING:
        return _rows(header, wanted)
    # Or one subscriber's long list would be searched again before every level of all the others.
    kept = _kept.setdefault(header, WeakKeyDictionary())
    if (rows := kept.get(wanted)) is None:
        rows = kept[wanted] = _rows(header, wanted)
    return rows


def _rows(header: BatchHeader, wanted: Collection[str]) -> Sequence[int]:
    rows = header.rows
    fewer, more = (wanted, rows) if len(wanted) < len(rows) else (rows, wanted)
    return sorted(rows[index] for index in fewer if index in more)


def notice_for(notice: Mapping[str, Any], wanted: Collection[str] | None) -> Mapping[str, Any] | None:
    """It names only the subscriber's own indices."""
    if wanted is None:
        return notice
    indices = [index for index in notice.get("indices", ()) if index in wanted]
    return {**notice, "indices": indices} if indices else None


def for_levels_only(notice: Mapping[str, Any]) -> Mapping[str, Any]:
    """A reason is free text, which may name members, and a barrier's notice has its underlying's price."""
    kept = {name: value for name, value in notice.items() if name in _WITHOUT_CONSTITUENTS}
    return {**kept, "reason": ""} if "reason" in notice else kept
