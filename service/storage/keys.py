"""API keys. Only a digest is stored; a key has 256 random bits, so a fast hash is enough."""

import hashlib
import secrets
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from service.errors import NotFoundError
from service.roles import Role
from service.storage.database import Database, now
from service.storage.tables import api_keys

_KEYS = sa.select(*(column for column in api_keys.c if column.name != "digest"))
_VALID_KEY = _KEYS.where(api_keys.c.digest == sa.bindparam("digest"), api_keys.c.revoked_at.is_(None))
_ANY_KEY = sa.select(api_keys.c.id).limit(1)


@dataclass(frozen=True)
class Key:
    id: str
    name: str
    role: str
    created_at: datetime
    revoked_at: datetime | None


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class KeyStore:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.known_to_be_required = False

    def create(self, role: Role, name: str | None = None) -> tuple[Key, str]:
        """The key's record and its secret, which cannot be had again."""
        key_id = secrets.token_hex(4)
        key = Key(key_id, name or f"{role}-{key_id}", role.value, now(), None)
        secret = f"tp_{key_id}_{secrets.token_hex(32)}"
        with self._database.write() as connection:
            connection.execute(api_keys.insert(), {**vars(key), "digest": _digest(secret)})
        return key, secret

    def find(self, secret: str) -> Key | None:
        with self._database.read() as connection:
            row = connection.execute(_VALID_KEY, {"digest": _digest(secret)}).first()
        return None if row is None else Key(*row)

    def are_required(self) -> bool:
        """Whether a key was ever made: revoking the last one must not open the service."""
        if not self.known_to_be_required:
            with self._database.read() as connection:
                if connection.scalar(_ANY_KEY) is not None:
                    self.known_to_be_required = True
        return self.known_to_be_required

    def list(self) -> list[Key]:
        with self._database.read() as connection:
            return [Key(*row) for row in connection.execute(_KEYS.order_by(api_keys.c.created_at))]

    def revoke(self, id_or_secret: str) -> None:
        named = (api_keys.c.id == id_or_secret) | (api_keys.c.digest == _digest(id_or_secret))
        revoked_at = sa.func.coalesce(api_keys.c.revoked_at, sa.literal(now(), api_keys.c.revoked_at.type))
        with self._database.write() as connection:
            if not connection.execute(api_keys.update().where(named).values(revoked_at=revoked_at)).rowcount:
                raise NotFoundError("No such key exists; `tiepoint keys list` shows their ids.")
