"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "networks",
        sa.Column("key", SERIAL, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, index=True),
        sa.Column("live_id", sa.Text, unique=True),
        sa.Column("name", sa.Text),
        sa.Column("bus_count", sa.Integer, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("model_revision", sa.BigInteger, nullable=False),
        sa.Column("plan_basis", sa.Text, nullable=False),
        sa.Column("bytes_to_checkpoint", sa.BigInteger, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("updated_at", TIME, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "revisions",
        sa.Column("network_key", sa.BigInteger, sa.ForeignKey("networks.key"), primary_key=True),
        sa.Column("revision", sa.BigInteger, primary_key=True),
        sa.Column("model_revision", sa.BigInteger, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("created_by", sa.Text),
        sa.Column("study_id", sa.Text),
        sa.Column("change", sa.Text),
        sa.Column("checkpoint", sa.Text),
        sa.Column("document", sa.LargeBinary),
    )
    op.create_table(
        "studies",
        sa.Column("sequence", SERIAL, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("network_key", sa.BigInteger, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("plan_basis", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("lane", sa.Text, nullable=False),
        sa.Column("job_id", sa.Text),
        sa.Column("worker_id", sa.Text),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("progress", sa.Double),
        sa.Column("schedule_id", sa.Text),
        sa.Column("scheduled_for", TIME),
        sa.Column("min_saving_kw", sa.Double),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("created_by", sa.Text),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("started_at", TIME),
        sa.Column("finished_at", TIME),
        sa.Column("solve_ms", sa.Double),
        sa.Column("error", sa.Text),
        sa.Column("headline", sa.Text),
        sa.Column("applied", sa.Text),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("result", sa.LargeBinary),
        sa.ForeignKeyConstraint(["network_key", "revision"], ["revisions.network_key", "revisions.revision"]),
        sa.Index("ix_studies_revision", "network_key", "revision"),
        sa.Index("ix_studies_status", "status", "sequence"),
        sa.Index("ix_studies_schedule", "schedule_id", "sequence"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "schedules",
        sa.Column("sequence", SERIAL, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("network_key", sa.BigInteger, sa.ForeignKey("networks.key"), nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("cron", sa.Text, nullable=False),
        sa.Column("timezone", sa.Text, nullable=False),
        sa.Column("min_saving_kw", sa.Double),
        sa.Column("changes", sa.BigInteger, nullable=False),
        sa.Column("paused", sa.Boolean, nullable=False),
        sa.Column("next_run_at", TIME),
        sa.Column("last_run_at", TIME),
        sa.Column("last_study_id", sa.Text),
        sa.Column("created_by", sa.Text),
        sa.Column("created_at", TIME, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("revoked_at", TIME),
    )
    op.create_table(
        "first_answers",
        sa.Column("key_digest", sa.Text, primary_key=True),
        sa.Column("request_digest", sa.Text, nullable=False),
        sa.Column("created_at", TIME, nullable=False, index=True),
        sa.Column("answer", sa.Text, nullable=False),
    )
    op.create_table(
        "workers",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("host", sa.Text, nullable=False),
        sa.Column("alive_until", TIME, nullable=False),
    )
