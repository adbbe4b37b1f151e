"""The normal state of the networks stored so far, and what following a plan needs.

A switch is normally as its model was stored, but for the reconfigurations and placements applied since.
"""

import json
import zlib
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_APPLIED = sa.text(
    "SELECT id, network_key, applied FROM studies "
    "WHERE applied IS NOT NULL AND kind IN ('reconfiguration', 'dg_placement')"
)
_RESULT = sa.text("SELECT result FROM studies WHERE id = :id")
# The revision that recorded it, and the later checkpoints of the same model, which stand in for that one.
_CARRYING = sa.text(
    "SELECT revision, change, checkpoint FROM revisions WHERE network_key = :key "
    "AND model_revision < :applied "
    "AND (revision = :applied OR (revision > :applied AND checkpoint IS NOT NULL))"
)
_REWRITE = sa.text(
    "UPDATE revisions SET change = :change, checkpoint = :checkpoint "
    "WHERE network_key = :key AND revision = :revision"
)


def upgrade() -> None:
    for name in ("returned", "final_switches", "course"):
        op.add_column("studies", sa.Column(name, sa.Text))
    op.create_index("ix_studies_final_switches", "studies", ["network_key", "final_switches"])
    connection = op.get_bind()
    plans = [
        (key, json.loads(applied)["revision"], id_) for id_, key, applied in connection.execute(_APPLIED)
    ]
    for key, applied, id_ in sorted(plans):
        steps = json.loads(zlib.decompress(connection.execute(_RESULT, {"id": id_}).scalar_one()))["steps"]
        normal = {step["switch"]: step["action"] == "close" for step in steps}
        for number, change, checkpoint in connection.execute(
            _CARRYING, {"key": key, "applied": applied}
        ).all():
            change = _with_normal(change, normal) if number == applied else change
            row = {
                "key": key,
                "revision": number,
                "change": change,
                "checkpoint": _with_normal(checkpoint, normal),
            }
            connection.execute(_REWRITE, row)


def _with_normal(text: str | None, normal: dict[str, bool]) -> str | None:
    if text is None:
        return None
    change: dict[str, Any] = json.loads(text)
    for switch, closed in normal.items():
        change.setdefault("switches", {}).setdefault(switch, {})["normally_closed"] = closed
    return json.dumps(change, separators=(",", ":"))
