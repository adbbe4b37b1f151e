import re
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from migrations import VERSION_TABLE
from service.errors import SetupError
from service.storage.migrating import open_database
from service.storage.revisions import checkpoint_of
from service.storage.tables import metadata, revisions
from tests.support.served import answered, ended, listed_studies, open_switches, solved, upload
from tests.support.server import Server, run_command


def test_the_migrations_make_the_schema_that_the_code_uses(database):
    with database.read() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, metadata) == []


def test_processes_may_migrate_at_once(database_url):
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda _: run_command(database_url, "migrate"), range(3)))
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 3


def test_a_database_from_a_newer_version_is_left_alone(database, database_url):
    with database.write() as connection:
        connection.exec_driver_sql(f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    with pytest.raises(SetupError, match="newer Tiepoint"):
        open_database(database_url)


def test_sqlite_flushes_its_log_at_every_commit(tmp_path):
    database = open_database(f"sqlite:///{tmp_path}/tiepoint.db")
    with database.write() as connection:
        pragmas = [
            connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")
        ]
    database.close()
    assert pragmas == ["wal", 2]


@pytest.mark.parametrize(
    "dump", sorted(Path(__file__).parent.glob("schema_*.sql")), ids=lambda path: path.stem
)
def test_what_an_earlier_version_stored_still_works(dump, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript(dump.read_text())
    with Server(f"sqlite:///{tmp_path}/old.db") as server:
        client = server.client
        network = client.get("/v1/networks/ring").json()["network"]
        assert (open_switches(network), network["loads"][1]["p_kw"]) == (["b"], 500)
        assert [switch["id"] for switch in network["switches"] if not switch["normally_closed"]] == ["b"]
        left_queued, applied = (ended(client, study) for study in listed_studies(client))
        assert left_queued["result"]["open_switches"] == applied["result"]["open_switches"] == ["b"]
        assert (applied["revision"], applied["applied"]["by"]) == (2, "Desk 2")
        assert client.get(f"/v1/studies/{applied['id']}/buses.csv").text.count("true") == 3
        (schedule,) = client.get("/v1/schedules").json()["items"]
        assert client.patch(f"/v1/schedules/{schedule['id']}", json={"paused": False}).json()["next_run_at"]


def test_old_networks_get_the_normal_state_that_their_applied_plans_left(database, database_url):
    """Schema 0002 is made again by taking away what came later, with a checkpoint after the plan."""
    with Server(database_url) as server:
        network = upload(client := server.client)
        for route, request in (
            ("reconfigurations", {"max_operations": 2}),
            ("restorations", {"faulted_branches": ["24"]}),
        ):
            answered(
                client.post(f"/v1/studies/{solved(client, f'{network}/{route}', **request)['id']}/apply"), 200
            )
        pending = solved(client, f"{network}/restorations", faulted_branches=["16"])
    with database.write() as connection:
        changes = []
        for number, change in connection.execute(
            sa.select(revisions.c.revision, revisions.c.change).order_by(revisions.c.revision)
        ).all()[1:]:
            changes.append(re.sub(r',"normally_closed":\w+', "", change))
            values = {"change": changes[-1], "checkpoint": checkpoint_of(changes) if number == 3 else None}
            connection.execute(revisions.update().where(revisions.c.revision == number).values(values))
        for trigger, table in (
            ("revision_made", "revisions"),
            ("study_made_ended", "studies"),
            ("study_ended", "studies"),
        ):
            connection.exec_driver_sql(f"DROP TRIGGER {trigger}" + f" ON {table}" * (not database.is_sqlite))
            if not database.is_sqlite:
                connection.exec_driver_sql(f"DROP FUNCTION tiepoint_{trigger}")
        connection.exec_driver_sql("ALTER TABLE schedules DROP COLUMN runs_on")
        for added in (
            "TABLE events",
            "INDEX ix_studies_final_switches",
            "INDEX ix_studies_profile_set",
            "TABLE profile_blocks",
            "TABLE profile_sets",
        ):
            connection.exec_driver_sql(f"DROP {added}")
        for column in ("returned", "final_switches", "course", "profile_set", "by_step"):
            connection.exec_driver_sql(f"ALTER TABLE studies DROP COLUMN {column}")
        connection.exec_driver_sql(f"UPDATE {VERSION_TABLE} SET version_num = '0002'")
    with Server(database_url) as server:
        client, normal = server.client, ["8", "33", "34", "36", "37"]
        for revision, expected in ((1, ["33", "34", "35", "36", "37"]), (2, normal), (3, normal)):
            switches = client.get(network, params={"revision": revision}).json()["network"]["switches"]
            assert [switch["id"] for switch in switches if not switch["normally_closed"]] == expected
        answered(client.post(f"/v1/studies/{pending['id']}/apply", json={"through_step": 1}), 200)
        assert [(one["steps_done"], one["out_of_date"]) for one in listed_studies(client)] == [
            (1, False),
            (2, True),
            (2, True),
        ]
