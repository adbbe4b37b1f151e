"""`Idempotency-Key`: the first answer is stored in the transaction that earned it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import sqlalchemy as sa
from pydantic import BaseModel

from domain.errors import TiepointError, invalid
from service.storage.database import Database, now
from service.storage.tables import idempotency_records

AnswerT = TypeVar("AnswerT", bound=BaseModel)


@dataclass(frozen=True)
class Origin:
    """Who asks for a change, and whether they may be asking again."""

    author: str | None = None
    key_digest: str | None = None
    request_digest: str | None = None

    def remember(self, connection: sa.Connection, answer: BaseModel) -> None:
        if self.key_digest is not None:
            row = {
                "key_digest": self.key_digest,
                "request_digest": self.request_digest,
                "created_at": now(),
                "answer": answer.model_dump_json(),
            }
            connection.execute(idempotency_records.insert(), row)


def once(database: Database, origin: Origin, model: type[AnswerT], action: Callable[[], AnswerT]) -> AnswerT:
    """Run an action that calls `origin.remember`, unless its answer is known."""
    if origin.key_digest is None:
        return action()
    if (first := _recall(database, origin)) is None:
        try:
            return action()
        except (sa.exc.IntegrityError, TiepointError):
            # A twin request may have got in first, and be the very reason for the refusal.
            if (first := _recall(database, origin)) is None:
                raise
    return model.model_validate_json(first)


def _recall(database: Database, origin: Origin) -> str | None:
    query = idempotency_records.select().where(idempotency_records.c.key_digest == origin.key_digest)
    with database.read() as connection:
        row = connection.execute(query).first()
    if row is not None and row.request_digest != origin.request_digest:
        message = "This key was used for a different request; send a new key with each new request."
        raise invalid("Idempotency-Key", message)
    return None if row is None else str(row.answer)
