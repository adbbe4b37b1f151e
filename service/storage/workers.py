"""Heartbeats: which processes are alive to run studies."""

import socket
from datetime import timedelta

import sqlalchemy as sa

from service.storage.database import Database
from service.storage.tables import workers


def beat(database: Database, worker_id: str, timeout_s: float) -> None:
    with database.write() as connection:
        alive_until = database.shared_time(connection) + timedelta(seconds=timeout_s)
        renewal = workers.update().where(workers.c.id == worker_id).values(alive_until=alive_until)
        if not connection.execute(renewal).rowcount:
            row = {"id": worker_id, "host": socket.gethostname(), "alive_until": alive_until}
            connection.execute(workers.insert(), row)


def living(database: Database) -> dict[str, str]:
    """The host of each worker whose heartbeat is recent, by its id."""
    with database.read() as connection:
        recent = workers.c.alive_until > database.shared_time(connection)
        rows = connection.execute(sa.select(workers.c.id, workers.c.host).where(recent))
        return {row.id: row.host for row in rows}


def leave(database: Database, worker_id: str) -> None:
    with database.write() as connection:
        connection.execute(workers.delete().where(workers.c.id == worker_id))
