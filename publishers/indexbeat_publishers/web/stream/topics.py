"""Which indices a subscriber gets."""

from collections.abc import Iterable

Topic = frozenset[str] | None
"""None for all."""
NOTHING: frozenset[str] = frozenset()


def with_added(topic: Topic, added: Topic) -> Topic:
    return None if topic is None or added is None else topic | added


def with_removed(topic: Topic, removed: Topic, everything: Iterable[str]) -> Topic:
    return NOTHING if removed is None else frozenset(everything if topic is None else topic) - removed


def within(topic: Topic, licence: Topic) -> Topic:
    if topic is None or licence is None:
        return licence if topic is None else topic
    return topic if topic <= licence else topic & licence
