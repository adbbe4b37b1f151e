"""Alembic migrations. A script in versions/ is named NNNN_what.py, and NNNN is its revision."""

VERSION_TABLE = "tiepoint_version"
