"""What a kind of study declares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from domain.control import Control
from domain.fields import Model
from domain.network.document import Network
from domain.requests import StudyRequest
from domain.studies.form import CONDITIONS, Input
from domain.studies.outcome import Outcome
from domain.studies.summary import StudySummary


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
    # What the console, the report and the command line show of a result.
    summarise: Callable[[Outcome], StudySummary]
    # The console's words for it, and the fields that the console and the command line offer.
    action: str
    hint: str
    form: Sequence[Input] = CONDITIONS
    # Requests on the 33-bus example that, for each `method`, run every kernel that it can need.
    exercises: Sequence[Mapping[str, Any]] = ()
    # Customers are waiting: never queue it behind other work.
    urgent: bool = False
    # Once its plan is carried out, that is the normal state.
    sets_normal: bool = False

    @property
    def is_emergency(self) -> bool:
        return self.request_model.is_emergency
