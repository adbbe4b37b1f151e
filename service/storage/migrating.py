"""Bringing a database up to this version's schema."""

from pathlib import Path

import sqlalchemy as sa

import migrations
from service.errors import SetupError, UnavailableError
from service.storage.database import Database, cause_of

_FOLDER = Path(migrations.__file__).parent


def open_database(url: str) -> Database:
    """Connect and migrate. Any number of processes may do so at once."""
    database = Database(url)
    try:
        with database.write() as connection:
            database.take_turn(connection, "tiepoint.migration")
            _upgrade(connection)
    except (UnavailableError, sa.exc.DBAPIError) as failure:
        database.close()
        raise SetupError(f"Cannot use the database {database}: {cause_of(failure)}") from None
    return database


def _upgrade(connection: sa.Connection) -> None:
    known = sorted(script.name.split("_")[0] for script in (_FOLDER / "versions").glob("[0-9]*.py"))
    current = None
    if sa.inspect(connection).has_table(migrations.VERSION_TABLE):
        current = connection.scalar(sa.text(f"SELECT version_num FROM {migrations.VERSION_TABLE}"))
    if current == known[-1]:
        return
    if current is not None and current not in known:
        raise SetupError(f"The database has schema {current}, from a newer Tiepoint; upgrade Tiepoint.")

    # Imported here, as most starts have nothing to migrate.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
    command.upgrade(config, "head")
