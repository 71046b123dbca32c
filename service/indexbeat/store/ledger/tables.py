"""The tables as they are today. `migrations/` makes them, and a test holds the two together."""

from sqlalchemy import BigInteger, Boolean, Column, Date, Index, Integer, LargeBinary, MetaData, Table, Text

metadata = MetaData()
Serial = BigInteger().with_variant(Integer, "sqlite")

identity = Table("identity", metadata, Column("id", Text, primary_key=True))

# One a transaction. Writers take turns, so runs are committed in the order of their ids.
runs = Table(
    "runs",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("time_ns", BigInteger, nullable=False),
    Column("kind", Text, nullable=False),
    Column("actor", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("seal", Text, nullable=False),
)

blobs = Table(
    "blobs",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("body", LargeBinary, nullable=False),
)

openings = Table(
    "openings",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("run", BigInteger, nullable=False),
    Column("family", Text, nullable=False),
    Column("day", Date, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("cause", Text, nullable=False),
    Column("provisional", Boolean, nullable=False),
    Column("rolled_from", Date),
    Column("definition", Text, nullable=False),
    Column("carried", Text, nullable=False),
    Column("baskets", Text, nullable=False),
    Column("actions", Text, nullable=False),
    Index("openings_by_family", "family", "day", "revision", unique=True),
    Index("openings_by_day", "day"),
    Index("openings_by_roll", "rolled_from"),
)

journal = Table(
    "journal",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("run", BigInteger, nullable=False),
    Column("index_id", Text, nullable=False),
    Column("day", Date, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("cause", Text, nullable=False),
    Column("member", Text),
    Column("before", Text),
    Column("after", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Index("journal_by_index", "index_id", "day"),
)

closings = Table(
    "closings",
    metadata,
    Column("family", Text, primary_key=True),
    Column("day", Date, primary_key=True),
    Column("revision", Integer, primary_key=True),
    Column("run", BigInteger, nullable=False),
    Column("opening_revision", Integer, nullable=False),
    Column("definition", Text, nullable=False),
    Column("inputs", Text, nullable=False),
    Column("fallbacks", Text, nullable=False),
    Column("sources", Text, nullable=False),
    Index("closings_by_day", "day"),
)

closes = Table(
    "closes",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("run", BigInteger, nullable=False),
    Column("index_id", Text, nullable=False),
    Column("family", Text, nullable=False),
    Column("day", Date, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("time_ns", BigInteger, nullable=False),
    Column("level", Text),  # none where a close is withdrawn
    Column("currency", Text, nullable=False),
    Index("closes_by_index", "index_id", "day", "revision", unique=True),
)

observations = Table(
    "observations",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("run", BigInteger, nullable=False),
    Column("day", Date, nullable=False),
    Column("source", Text, nullable=False),
    Column("prices", Text, nullable=False),
)

events = Table(
    "events",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("run", BigInteger, nullable=False),
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("notice", Boolean, nullable=False),
    Column("detail", Text, nullable=False),
    Index("events_by_kind", "kind", "id"),
)

# Publishers' places, which are no part of the record: each row is overwritten by its holder.
checkpoints = Table(
    "checkpoints",
    metadata,
    Column("name", Text, primary_key=True),
    Column("holder", Text, nullable=False),
    Column("body", LargeBinary, nullable=False),
)

# Worked out from the levels, and no part of the record. A part holds the indices with one hash.
day_ranges = Table(
    "day_ranges",
    metadata,
    Column("part", Integer, primary_key=True),
    Column("day", Date, primary_key=True),
    Column("partial", Boolean, nullable=False),
    Column("body", LargeBinary, nullable=False),
)

# Rows leave the archive when they pass their retention.
archive = Table(
    "archive",
    metadata,
    Column("stream", Text, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("epoch", Text, nullable=False),
    Column("first_ms", BigInteger, nullable=False),
    Column("last_ms", BigInteger, nullable=False),
    Column("last_serial", BigInteger, nullable=False),
    Column("after_gap", Boolean, nullable=False),
    Column("parts", Integer, nullable=False),
    Column("seal", Text, nullable=False),
    Index("archive_by_time", "stream", "last_ms"),
)

archive_parts = Table(
    "archive_parts",
    metadata,
    Column("stream", Text, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("part", Integer, primary_key=True),
    Column("body", LargeBinary, nullable=False),
)

# Who used which key. A row counts like things within one period, and leaves when it passes its retention.
audit_trail = Table(
    "audit_trail",
    metadata,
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
