"""Whether the database would take an update."""

import secrets
import time

from service.errors import UnavailableError
from service.storage.database import Database, now
from service.storage.tables import idempotency_records

# A full disk may still have room for the probe, in a page that is partly used.
_UNREADY_AFTER_FULL_S = 3
_PROBE_BYTES = 4096


def try_storing(database: Database) -> None:
    """Raises UnavailableError. A row is added, as changing one may need no room; it is gone by the commit."""
    if time.monotonic() - database.was_full_at_s < _UNREADY_AFTER_FULL_S:
        raise UnavailableError("The database has no room left.")
    key = f"probe-{secrets.token_hex(8)}"
    row = {
        "key_digest": key,
        "request_digest": "",
        "created_at": now(),
        "answer": secrets.token_urlsafe(_PROBE_BYTES),
    }
    with database.write() as connection:
        connection.execute(idempotency_records.insert(), row)
        connection.execute(idempotency_records.delete().where(idempotency_records.c.key_digest == key))
