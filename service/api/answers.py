"""What the routes send back."""

from collections.abc import Mapping
from typing import Generic, TypeVar
from urllib.parse import quote

from fastapi import Response
from pydantic import BaseModel, ConfigDict, Field

from domain.fields import Model

ItemT = TypeVar("ItemT")


# For a model that is made at run time: pydantic's search for its source would slow every start.
WITHOUT_SOURCE = ConfigDict(use_attribute_docstrings=False)


class Page(Model, Generic[ItemT]):
    model_config = WITHOUT_SOURCE

    items: list[ItemT]
    next: str | None = Field(description="The cursor of the next page; null on the last.")


def json_answer(
    content: BaseModel | bytes, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    body = content if isinstance(content, bytes) else content.model_dump_json()
    return Response(body, status, headers, "application/json")


def location(collection: str, item_id: str) -> dict[str, str]:
    return {"Location": f"/v1/{collection}/{quote(item_id, safe='')}"}
