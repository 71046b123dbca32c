"""Who may log on. It does no I/O."""

import re
from collections.abc import Mapping

from indexbeat.runtime.access import Grant, Role

COMP_ID = re.compile(r"[!-~]([ -~]{0,62}[!-~])?")
ANOTHER_KEYS = "this SenderCompID belongs to another key"


class Refused(Exception):
    """Its text goes out in a Logout, unless it is `silent`."""

    def __init__(self, reason: str, silent: bool = False) -> None:
        super().__init__(reason)
        self.silent = silent


class Admission:
    """`senders` maps each SenderCompID to its key's name. When it is empty, any is welcome."""

    def __init__(self, senders: Mapping[str, str]) -> None:
        self._senders = senders
        self.logged_on: set[str] = set()

    def enter(self, sender: str, grant: Grant | None, why_none: str = "there is no key") -> Grant:
        """Raises `Refused`. Otherwise the sender is logged on until it is taken out of `logged_on`."""
        if not COMP_ID.fullmatch(sender) or (self._senders and sender not in self._senders):
            raise Refused("unknown SenderCompID", silent=True)
        if grant is None:
            raise Refused(f"send a valid access key as Password (554): {why_none}")
        if Role.READ not in grant.roles:
            raise Refused("this key lacks the read role")
        if self._senders.get(sender, grant.name) != grant.name:
            raise Refused(ANOTHER_KEYS)
        if sender in self.logged_on:
            # A Logout would carry a number that the first connection is about to use.
            raise Refused("this SenderCompID is logged on already", silent=True)
        self.logged_on.add(sender)
        return grant
