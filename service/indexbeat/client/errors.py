"""How a call to a running service fails."""

from indexbeat.errors import IndexbeatError


class ServiceUnreachable(IndexbeatError):
    """No usable answer came: the service is away, slow or untrusted, or something else has its address."""


class ServiceRefused(IndexbeatError):
    """The service said no. `status` is HTTP's, also for a stream; `retry_after` is in seconds."""

    def __init__(self, message: str, status: int = 400, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.status, self.retry_after = status, retry_after


class LevelsMissed(IndexbeatError):
    """A stream cannot go on without a gap, since the service no longer keeps the levels that are owed."""
