"""One frame to many sockets. Writing is the kernel's work, so two threads can share it."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from indexbeat_publishers.web.stream.subscriber import Subscriber

FEWEST_SHARED = 200  # fewer are written before another thread would wake
_helper = ThreadPoolExecutor(1, "deliveries")


def deliver(subscribers: Sequence[Subscriber], data: bytes) -> None:
    """The loop waits meanwhile, so no socket closes and no frame overtakes another."""
    if len(subscribers) < FEWEST_SHARED:
        left = _write(subscribers, data)
    else:
        theirs = _helper.submit(_write, subscribers[1::2], data)
        try:
            left = _write(subscribers[::2], data)
        finally:
            others = theirs.result()
        left += others
    for subscriber, written in left:
        subscriber.send_later(data[written:])


def _write(subscribers: Sequence[Subscriber], data: bytes) -> list[tuple[Subscriber, int]]:
    """Those that did not take it whole, with how much they took."""
    size = len(data)
    return [(one, written) for one in subscribers if (written := one.write_now(data)) < size]
