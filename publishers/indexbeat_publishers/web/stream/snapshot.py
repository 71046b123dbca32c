"""The last levels, which a subscription starts with."""

from collections.abc import Callable
from dataclasses import replace

from indexbeat_publishers.web.routing import Site
from indexbeat_publishers.web.stream.cursor import Cursor
from indexbeat_publishers.web.stream.frames import LEVELS_A_MESSAGE
from indexbeat_publishers.web.stream.messages import levels_frame
from indexbeat_publishers.web.stream.subscriber import Subscriber
from indexbeat_publishers.web.stream.topics import NOTHING, Topic


def send_snapshot(
    site: Site,
    subscriber: Subscriber,
    topic: Topic,
    cursor: Cursor,
    is_owed: Callable[[str], bool] = lambda _: True,
) -> None:
    """Goes on from `cursor.snapshot`. In a connection's first one, the cursors say how far it has got."""
    topic = subscriber.licensed(topic)
    indices = list(site.service.catalogue.definitions.indices) if topic is None else sorted(topic)
    first, last_text = cursor.snapshot or 0, site.last_texts.get
    texts = [
        (count, found[0])
        for count, index in enumerate(indices[first:], first + 1)
        if is_owed(index) and (found := last_text(index))
    ]
    for at in range(0, len(texts), LEVELS_A_MESSAGE):
        part = texts[at : at + LEVELS_A_MESSAGE]
        is_partial = at + LEVELS_A_MESSAGE < len(texts) and subscriber.topic == NOTHING
        reached = replace(cursor, snapshot=part[-1][0] if is_partial else None)
        subscriber.send(levels_frame(reached, [text for _, text in part]))
    subscriber.charge_for(len(texts))
