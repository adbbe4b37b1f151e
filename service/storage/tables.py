"""The schema. Every change here needs a migration in migrations/versions."""

from datetime import UTC, datetime

import sqlalchemy as sa


class UtcTime(sa.TypeDecorator[datetime]):
    """SQLite keeps no time zone, and PostgreSQL answers in the session's."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


# SQLite numbers rows by itself only in a column declared INTEGER.
Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

metadata = sa.MetaData()

# `key` is never reused, so a new network under a deleted one's id shares nothing with it.
networks = sa.Table(
    "networks",
    metadata,
    sa.Column("key", Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, index=True),
    sa.Column("live_id", sa.Text, unique=True),  # `id`, until the network is deleted
    sa.Column("name", sa.Text),
    sa.Column("bus_count", sa.Integer, nullable=False),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("model_revision", sa.BigInteger, nullable=False),
    sa.Column("plan_basis", sa.Text, nullable=False),  # a digest of all that puts a plan out of date
    sa.Column("bytes_to_checkpoint", sa.BigInteger, nullable=False),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("updated_at", UtcTime, nullable=False),
    sqlite_autoincrement=True,
)

# A revision is the `document` of its `model_revision`, then the last `checkpoint`, then each later `change`.
revisions = sa.Table(
    "revisions",
    metadata,
    sa.Column("network_key", sa.BigInteger, sa.ForeignKey("networks.key"), primary_key=True),
    sa.Column("revision", sa.BigInteger, primary_key=True),
    sa.Column("model_revision", sa.BigInteger, nullable=False),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("created_by", sa.Text),
    sa.Column("study_id", sa.Text),  # the plan that this revision records as carried out
    sa.Column("change", sa.Text),
    sa.Column("checkpoint", sa.Text),  # every change since the model revision, merged
    sa.Column("document", sa.LargeBinary),  # zlib-compressed JSON; last, so SQLite can leave it unread
)

# One version of a set. It has no network while its blocks are being written or removed.
profile_sets = sa.Table(
    "profile_sets",
    metadata,
    sa.Column("key", Serial, primary_key=True),
    sa.Column("network_key", sa.BigInteger, sa.ForeignKey("networks.key")),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("version", sa.Integer),
    sa.Column("start", UtcTime, nullable=False),
    sa.Column("step_s", sa.Double, nullable=False),
    sa.Column("step_count", sa.Integer, nullable=False),
    sa.Column("timezone", sa.Text, nullable=False),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("created_by", sa.Text),
    sa.Column("replaced_at", UtcTime),
    sa.Column("deleted_at", UtcTime),
    sa.Column("series_names", sa.Text, nullable=False),  # a JSON list
    sa.Index("ix_profile_sets_version", "network_key", "name", "version", unique=True),
    sqlite_autoincrement=True,
)

profile_blocks = sa.Table(
    "profile_blocks",
    metadata,
    sa.Column("set_key", sa.BigInteger, sa.ForeignKey("profile_sets.key"), primary_key=True),
    sa.Column("first_step", sa.Integer, primary_key=True),
    sa.Column("stop_step", sa.Integer, nullable=False),
    sa.Column(
        "factors", sa.LargeBinary, nullable=False
    ),  # zlib-compressed little-endian doubles, step by step
)

studies = sa.Table(
    "studies",
    metadata,
    sa.Column("sequence", Serial, primary_key=True),  # in the order of commit
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("network_key", sa.BigInteger, nullable=False),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("plan_basis", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("lane", sa.Text, nullable=False, key="priority_class"),
    sa.Column("job_id", sa.Text),  # the one run that may end the study
    sa.Column("worker_id", sa.Text),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("progress", sa.Double),
    sa.Column("schedule_id", sa.Text),
    sa.Column("scheduled_for", UtcTime),
    sa.Column("min_saving_kw", sa.Double),
    sa.Column("version", sa.Text, nullable=False),
    sa.Column("created_by", sa.Text),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("started_at", UtcTime),
    sa.Column("finished_at", UtcTime),
    sa.Column("solve_ms", sa.Double),
    sa.Column("error", sa.Text),
    sa.Column("headline", sa.Text),
    sa.Column("applied", sa.Text),
    sa.Column("request", sa.Text, nullable=False),
    sa.Column("result", sa.LargeBinary),  # zlib-compressed JSON; last, so SQLite can leave it unread
    sa.Column("waiting_for", sa.Text),
    sa.Column("returned", sa.Text),
    sa.Column("final_switches", sa.Text),  # a digest of the switches at the plan's end
    sa.Column("course", sa.Text),  # null for what is no plan, and for a plan from before schema 0003
    sa.Column("profile_set", sa.BigInteger, index=True),  # the key of the set that its period is from
    sa.Column("by_step", sa.LargeBinary),  # the figures at every step of the period, as NumPy's .npz
    sa.ForeignKeyConstraint(["network_key", "revision"], ["revisions.network_key", "revisions.revision"]),
    sa.Index("ix_studies_revision", "network_key", "revision"),
    sa.Index("ix_studies_final_switches", "network_key", "final_switches"),
    sa.Index("ix_studies_status", "status", "sequence"),
    sa.Index("ix_studies_schedule", "schedule_id", "sequence"),
    sqlite_autoincrement=True,
)

schedules = sa.Table(
    "schedules",
    metadata,
    sa.Column("sequence", Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("network_key", sa.BigInteger, sa.ForeignKey("networks.key"), nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("request", sa.Text, nullable=False),
    sa.Column("cron", sa.Text, nullable=False),
    sa.Column("timezone", sa.Text, nullable=False),
    sa.Column("min_saving_kw", sa.Double),
    sa.Column("changes", sa.BigInteger, nullable=False),  # counts edits and ticks
    sa.Column("paused", sa.Boolean, nullable=False),
    sa.Column("next_run_at", UtcTime),
    sa.Column("last_run_at", UtcTime),
    sa.Column("last_study_id", sa.Text),
    sa.Column("created_by", sa.Text),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("runs_on", sa.Text),  # "fault", in place of a cron
    sqlite_autoincrement=True,
)

# Triggers add a row for each revision, and for each study that ends. The newest row is never deleted.
events = sa.Table(
    "events",
    metadata,
    sa.Column("key", Serial, primary_key=True),
    sa.Column("position", sa.BigInteger),  # on PostgreSQL, whose keys are not in the order of commit
    sa.Column("type", sa.Text, nullable=False),
    sa.Column("network", sa.Text, nullable=False),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("study_id", sa.Text),
    sa.Column("cause", sa.Text),
    sa.Column("kind", sa.Text),
    sa.Column("status", sa.Text),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Index("ix_events_position", "position", sqlite_where=sa.text("position IS NOT NULL")),
)

api_keys = sa.Table(
    "api_keys",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("created_at", UtcTime, nullable=False),
    sa.Column("revoked_at", UtcTime),
)

idempotency_records = sa.Table(
    "first_answers",
    metadata,
    sa.Column("key_digest", sa.Text, primary_key=True),
    sa.Column("request_digest", sa.Text, nullable=False),
    sa.Column("created_at", UtcTime, nullable=False, index=True),
    sa.Column("answer", sa.Text, nullable=False),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("host", sa.Text, nullable=False),
    sa.Column("alive_until", UtcTime, nullable=False),
)
