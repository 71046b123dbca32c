"""The audit trail and day ranges. Blobs and events may also hold more than the first release can read."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Date, Integer, LargeBinary, Text

revision = "2"
down_revision = "1"


def upgrade() -> None:
    """What format 1 holds means the same in format 2."""
    op.create_table(
        "audit_trail",
        Column("period_ns", BigInteger, primary_key=True),
        Column("key_name", Text, primary_key=True),
        Column("kind", Text, primary_key=True),
        Column("channel", Text, primary_key=True),
        Column("address", Text, primary_key=True),
        Column("detail", Text, primary_key=True),
        Column("times", BigInteger, nullable=False),
        Column("bytes_sent", BigInteger, nullable=False),
        Column("last_ns", BigInteger, nullable=False),
    )
    op.create_table(
        "day_ranges",
        Column("part", Integer, primary_key=True, autoincrement=False),
        Column("day", Date, primary_key=True),
        Column("partial", Boolean, nullable=False),
        Column("body", LargeBinary, nullable=False),
    )
