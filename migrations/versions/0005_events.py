"""The log of events, which triggers fill; and schedules that run on a fault."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_NETWORK = "(SELECT id FROM networks WHERE key = NEW.network_key)"
_OF_REVISION = f"""
    INSERT INTO events (type, network, revision, study_id, cause, created_at)
    VALUES ('revision', {_NETWORK}, NEW.revision, NEW.study_id,
        CASE WHEN NEW.study_id IS NOT NULL THEN 'plan' WHEN NEW.change IS NULL THEN 'model' ELSE 'state' END,
        NEW.created_at);"""
_OF_STUDY = f"""
    INSERT INTO events (type, network, revision, study_id, kind, status, created_at)
    VALUES ('study', {_NETWORK}, NEW.revision, NEW.id, NEW.kind, NEW.status,
        COALESCE(NEW.finished_at, NEW.created_at));"""
_HAS_ENDED = "NEW.status IN ('succeeded', 'failed', 'cancelled')"
_TRIGGERS = {
    "revision_made": ("INSERT ON revisions", "NEW.revision > 0", _OF_REVISION),
    "study_made_ended": ("INSERT ON studies", _HAS_ENDED, _OF_STUDY),
    "study_ended": ("UPDATE OF status ON studies", f"{_HAS_ENDED} AND NEW.status <> OLD.status", _OF_STUDY),
}


def upgrade() -> None:
    op.add_column("schedules", sa.Column("runs_on", sa.Text))
    op.create_table(
        "events",
        sa.Column("key", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("position", sa.BigInteger),
        sa.Column("type", sa.Text, nullable=False),
        sa.Column("network", sa.Text, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("study_id", sa.Text),
        sa.Column("cause", sa.Text),
        sa.Column("kind", sa.Text),
        sa.Column("status", sa.Text),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.create_index(
        "ix_events_position", "events", ["position"], sqlite_where=sa.text("position IS NOT NULL")
    )
    for name, (after, when, insert) in _TRIGGERS.items():
        action = f"BEGIN {insert} END"
        if op.get_bind().dialect.name != "sqlite":
            body = f"BEGIN {insert} RETURN NULL; END"
            op.execute(f"CREATE FUNCTION tiepoint_{name}() RETURNS trigger LANGUAGE plpgsql AS $${body}$$")
            action = f"EXECUTE FUNCTION tiepoint_{name}()"
        op.execute(f"CREATE TRIGGER {name} AFTER {after} FOR EACH ROW WHEN ({when}) {action}")
