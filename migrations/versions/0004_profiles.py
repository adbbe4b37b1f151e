"""Stored sets of profiles, and a study's figures at every step of its period."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "profile_sets",
        sa.Column("key", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("network_key", sa.BigInteger, sa.ForeignKey("networks.key")),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("version", sa.Integer),
        sa.Column("start", sa.DateTime(timezone=True), nullable=False),
        sa.Column("step_s", sa.Double, nullable=False),
        sa.Column("step_count", sa.Integer, nullable=False),
        sa.Column("timezone", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created_by", sa.Text),
        sa.Column("replaced_at", sa.DateTime(timezone=True)),
        sa.Column("deleted_at", sa.DateTime(timezone=True)),
        sa.Column("series_names", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index(
        "ix_profile_sets_version", "profile_sets", ["network_key", "name", "version"], unique=True
    )
    op.create_table(
        "profile_blocks",
        sa.Column("set_key", sa.BigInteger, sa.ForeignKey("profile_sets.key"), primary_key=True),
        sa.Column("first_step", sa.Integer, primary_key=True),
        sa.Column("stop_step", sa.Integer, nullable=False),
        sa.Column("factors", sa.LargeBinary, nullable=False),
    )
    op.add_column("studies", sa.Column("profile_set", sa.BigInteger))
    op.add_column("studies", sa.Column("by_step", sa.LargeBinary))
    op.create_index("ix_studies_profile_set", "studies", ["profile_set"])
