"""The table of study kinds. Routes, the queue, schedules and the command line all read it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from domain.control import Control
from domain.fields import Model
from domain.network.document import Network
from domain.requests import StudyRequest


@dataclass(frozen=True)
class StudyKind:
    name: str
    route: str
    title: str
    request_model: type[StudyRequest]
    result_model: type[Model]
    # Raises InvalidInputError for a request that makes no sense on the network, without searching.
    check: Callable[[Network, Any], object]
    # Makes the same check, then solves; may raise NoSolutionError or StudyCancelledError.
    run: Callable[[Network, Any, Control | None], Model]
    # Whether the request should end in well under a second on this network, so that it need not queue.
    is_quick: Callable[[Network, Any], bool]
    # Customers are waiting: never queue it behind other work.
    urgent: bool = False


STUDY_KINDS: dict[str, StudyKind] = {}
