"""A network that takes state updates as the service gives them, with no service."""

from domain.network.state import RecordedChange, StateEditor, read_state_change
from domain.scada.updating import merge, replay, take_update


class Live:
    def __init__(self, network):
        self.model = self.network = network
        self.editor, self.records = StateEditor(network), []

    def update(self, **change):
        update = take_update(self.editor, self.network, read_state_change(change))
        self.network = update.network
        self.records.append(update.recorded.model_dump_json(exclude_defaults=True))
        return update

    def replayed(self, records):
        return replay(self.editor, self.model, RecordedChange.model_validate(merge(records)))

    @property
    def faults(self):
        return self.network.faulted_branches, self.network.faulted_buses
