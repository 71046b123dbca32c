"""Who may do what, and the record of who did."""

from indexbeat.runtime.access.grant import LOCAL, Grant, Role, is_loopback
from indexbeat.runtime.access.keys import KEY_EVENTS, Keys
from indexbeat.runtime.access.trail import AuditKind, AuditTrail

__all__ = ["KEY_EVENTS", "LOCAL", "AuditKind", "AuditTrail", "Grant", "Keys", "Role", "is_loopback"]
