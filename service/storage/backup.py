"""A copy of the database as it was at one instant, made while it is in use."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa

from service.errors import SetupError
from service.storage.database import read_url


def back_up(database_url: str, target: Path, *, overwrite: bool) -> None:
    """It migrates nothing, so it can come before an upgrade. The file appears whole, or not at all."""
    url, target = read_url(database_url), target.expanduser().absolute()
    is_sqlite = url.get_backend_name() == "sqlite"
    if is_sqlite and str(target.resolve()) in (
        f"{Path(str(url.database)).resolve()}{end}" for end in ("", "-wal", "-shm")
    ):
        raise SetupError(f"{target} is the database itself; name another file.")
    if target.is_dir() or (target.exists() and not overwrite):
        raise SetupError(f"{target} exists already; name another file, or replace a file with --overwrite.")
    try:
        with tempfile.TemporaryDirectory(prefix=".tiepoint-backup-", dir=target.parent) as folder:
            (_copy_sqlite if is_sqlite else _dump_postgres)(url, partial := Path(folder, "backup"))
            partial.chmod(0o600)
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            partial.replace(target)
    except OSError as failure:
        raise SetupError(f"Cannot write {target}: {failure.strerror}.") from None


def _copy_sqlite(url: sa.URL, target: Path) -> None:
    """In one read transaction. SQLite's own backup starts again at every commit, and so may never end."""
    if not (source := Path(str(url.database))).is_file():
        raise SetupError(f"There is no database at {source}; set TIEPOINT_DATABASE_URL.")
    try:
        with closing(sqlite3.connect(source, timeout=30)) as connection:
            connection.execute("VACUUM INTO ?", [str(target)])
    except sqlite3.Error as failure:
        raise SetupError(f"Cannot copy the database {source}: {failure}.") from None


def _dump_postgres(url: sa.URL, target: Path) -> None:
    if (pg_dump := shutil.which("pg_dump")) is None:
        raise SetupError("A backup of PostgreSQL needs pg_dump; install its client programs.")
    # On the command line, other users could read the password.
    secret = {"PGPASSWORD": url.password} if url.password else {}
    address = url._replace(drivername="postgresql", password=None).render_as_string()
    command = [pg_dump, "--format=custom", "--no-password", f"--file={target}", f"--dbname={address}"]
    done = subprocess.run(command, env=os.environ | secret, capture_output=True, text=True)
    if done.returncode:
        raise SetupError(" ".join(done.stderr.split()))
