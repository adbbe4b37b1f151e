"""Connections and transactions, and the few things that SQLite and PostgreSQL do differently."""

import math
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from service.errors import SetupError, UnavailableError

_POOL_TIMEOUT_S = 30
# Without these, a database whose machine has vanished would hold requests for many minutes.
_POSTGRES_TIMEOUTS = {"connect_timeout": "5", "keepalives_idle": "10", "tcp_user_timeout": "15000"}
_FULL = ("53100", "SQLITE_FULL", "SQLITE_IOERR_WRITE")
_READ_ONLY = ("25006", "42501", "SQLITE_READONLY")
_SQLITE_PRAGMAS = (
    "busy_timeout=30000",
    "journal_mode=WAL",
    "synchronous=FULL",  # NORMAL can lose acknowledged commits in a power cut
    "foreign_keys=ON",
    "journal_size_limit=67108864",
)


def read_url(text: str) -> sa.URL:
    advice = "TIEPOINT_DATABASE_URL should be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE."
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise SetupError(advice) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg", query={**_POSTGRES_TIMEOUTS, **url.query})
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise SetupError(advice)
    path = Path(str(url.database)).expanduser().absolute()
    if not path.parent.is_dir():
        raise SetupError(f"The folder {path.parent} does not exist; make it or change TIEPOINT_DATABASE_URL.")
    return sa.URL.create("sqlite", database=str(path))


def now() -> datetime:
    return datetime.now(UTC)


class Database:
    def __init__(self, url: str) -> None:
        self.url = read_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.was_full_at_s = -math.inf
        # Readers have their own pool, so they never wait behind writers.
        self._reader = self._engine(pool_size=5, isolation_level="AUTOCOMMIT")
        self._writer = self._engine(pool_size=1 if self.is_sqlite else 5)
        # SQLite has one writer, and makes the others sleep and poll; a lock hands over at once.
        self._write_turn: AbstractContextManager[object] = (
            threading.Lock() if self.is_sqlite else nullcontext()
        )

    def __str__(self) -> str:
        """Where it is, without the password."""
        return str(self.url.database) if self.is_sqlite else self.url.set(query={}).render_as_string()

    def _engine(self, **options: Any) -> sa.Engine:
        engine = sa.create_engine(
            self.url,
            max_overflow=0,
            pool_timeout=_POOL_TIMEOUT_S,
            pool_pre_ping=not self.is_sqlite,
            pool_use_lifo=True,
            hide_parameters=True,
            **options,
        )
        sa.event.listen(engine, "connect", _prepare_sqlite if self.is_sqlite else _prepare_postgres)
        return engine

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """Each statement sees what was committed when it began."""
        with _outages_reported(), self._reader.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """One transaction, on disk when the block ends."""
        with (
            self._write_turn,
            _outages_reported(),
            self._refusals_noted(),
            self._writer.begin() as connection,
        ):
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def _refusals_noted(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.DBAPIError as failure:
            code = getattr(failure.orig, "sqlstate", None) or getattr(failure.orig, "sqlite_errorname", "")
            if str(code).startswith(_FULL):
                self.was_full_at_s = time.monotonic()
                raise UnavailableError("The database has no room left; nothing was stored.") from failure
            if str(code).startswith(_READ_ONLY):
                # A connection may stay read-only after the database is writable again, or has failed over.
                self._writer.dispose()
                raise UnavailableError("The database is read-only just now; nothing was stored.") from failure
            raise

    def take_turn(self, connection: sa.Connection, name: str) -> None:
        """Wait until no other transaction has taken this turn, and keep it until the commit."""
        if not self.is_sqlite:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({zlib.crc32(name.encode())})")

    def shared_time(self, connection: sa.Connection) -> datetime:
        """The one clock that every machine agrees on."""
        if self.is_sqlite:
            return now()
        shared: datetime = connection.execute(sa.select(sa.func.clock_timestamp())).scalar_one()
        return shared.astimezone(UTC)

    def close(self) -> None:
        self._reader.dispose()
        self._writer.dispose()


def _prepare_sqlite(connection: Any, _record: object) -> None:
    for pragma in _SQLITE_PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")


def _prepare_postgres(connection: Any, _record: object) -> None:
    # A process that freezes in a transaction must not keep its locks from the others.
    connection.execute("SET idle_in_transaction_session_timeout = '15s'")
    connection.commit()


@contextmanager
def _outages_reported() -> Iterator[None]:
    message = "The database cannot be used just now; try again shortly."
    try:
        yield
    except (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError) as failure:
        raise UnavailableError(message) from failure
    except sa.exc.DBAPIError as failure:
        if failure.connection_invalidated:
            raise UnavailableError(message) from failure
        raise


def cause_of(outage: Exception) -> str:
    """The driver's own words, for logs and the command line; clients are not shown them."""
    cause = outage.__cause__ or outage
    return " ".join(str(getattr(cause, "orig", cause)).split())
