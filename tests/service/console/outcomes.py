from domain.example import example_network
from domain.requests import read_request
from domain.studies import STUDY_KINDS
from domain.studies.outcome import Outcome


def outcome_of(kind_name, network=None, **request):
    kind, network = STUDY_KINDS[kind_name], network or example_network()
    checked = read_request(kind.request_model, request)
    result = kind.run(network, checked, None)
    return Outcome(kind_name, network, checked.model_dump(mode="json"), result.model_dump(mode="json"))
