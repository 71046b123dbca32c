"""What a key allows."""

from dataclasses import dataclass, field
from enum import StrEnum
from ipaddress import ip_address


class Role(StrEnum):
    READ = "read"
    FEED = "feed"
    OPERATE = "operate"


@dataclass(frozen=True, slots=True, eq=False)
class Grant:
    """What one key allows. `indices` is None for all of them. An edit of the key makes a new grant."""

    name: str
    roles: frozenset[Role]
    indices: frozenset[str] | None = None
    levels_only: bool = False  # nothing that tells what an index holds
    expires_ns: int | None = None
    sha256: str = field(default="", repr=False)  # tells the keys of one name apart during a rotation

    def covers(self, index: str) -> bool:
        return self.indices is None or index in self.indices

    @property
    def is_restricted(self) -> bool:
        """It is a customer's, so it learns nothing of the service's other business."""
        return self.indices is not None or self.levels_only

    def includes(self, other: "Grant") -> bool:
        """Whether it allows all that the other does."""
        has_indices = self.indices is None or (other.indices is not None and other.indices <= self.indices)
        return has_indices and other.roles <= self.roles and self.levels_only <= other.levels_only


LOCAL = Grant("local", frozenset(Role))
"""Whoever reaches a service that has no keys, which listens on loopback only."""


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
