"""OpenDSS itself, as the judge of the unbalanced solver and of the reader of its scripts."""

import cmath
import math
import tempfile
from contextlib import suppress
from pathlib import Path

from dss import DSS, DSSException

from domain.formats.importing import UploadedFile, import_network

NODES = {"a": 1, "b": 2, "c": 3, "n": 4, "s1": 1, "s2": 2}


def read_script(text, **options):
    return import_network([UploadedFile("Master.dss", text.encode())], **options)


class Judge:
    def __init__(self, master: Path, tolerance=1e-10, *, is_lenient=False):
        self._engine = DSS.NewContext()
        self._engine.AllowChangeDir = self._engine.AllowEditor = self._engine.AllowDOScmd = False
        self.circuit, self._tolerance = self._engine.ActiveCircuit, tolerance
        # EPRI's engine passes over values that this one refuses.
        self._engine.Error.EarlyAbort = not is_lenient
        self._passes_over = (DSSException,) * is_lenient
        self.read(master)

    def read(self, master):
        # Its reports go to a folder that is thrown away.
        with tempfile.TemporaryDirectory() as self._engine.DataPath, suppress(*self._passes_over):
            self.run("clear", f'redirect "{master.absolute()}"')
        return self

    @classmethod
    def of(cls, text):
        with tempfile.TemporaryDirectory() as folder:
            (master := Path(folder, "Master.dss")).write_text(text)
            return cls(master).solve()

    def run(self, *commands):
        for command in commands:
            self._engine.Text.Command = command
        return self

    def solve(self):
        self.run(f"set mode=snap tolerance={self._tolerance} maxiterations=500 maxcontroliter=200")
        self.solve_again()
        assert self.circuit.Solution.Converged
        return self

    def solve_again(self):
        self.circuit.Solution.Solve()

    def set_line(self, name, closed):
        self.circuit.SetActiveElement(f"line.{name}")
        line = self.circuit.ActiveCktElement
        if closed and not line.Enabled:
            line.Enabled = True
        for terminal in (1, 2):
            (line.Close if closed else line.Open)(terminal, 0)

    @property
    def loss_kw(self):
        return self.circuit.Losses[0] / 1000

    @property
    def taps(self):
        return {one.Name: one.TapNumber for one in self.circuit.RegControls}

    def set_taps(self, taps):
        for one in self.circuit.RegControls:
            if one.TapNumber != taps[one.Name]:
                one.TapNumber = taps[one.Name]

    def largest_difference_pu(self, network, flow):
        """Between its complex node voltages and those of a load flow's result."""
        parts = self.circuit.AllBusVolts
        volts = dict(zip(self.circuit.AllNodeNames, parts[::2] + 1j * parts[1::2], strict=True))
        return max(
            abs(
                cmath.rect(one.v_pu, math.radians(one.angle_deg))
                - volts[f"{bus.id}.{NODES[phase]}"] * math.sqrt(3) / 1000 / bus.kv
            )
            for bus, solved in zip(network.buses, flow.buses, strict=True)
            for phase, one in solved.phases.items()
            if one.v_pu is not None and not bus.id.endswith(":star")
        )


def in_three_phases(network):
    document = network.model_dump()
    for bus in document["buses"]:
        bus["phases"] = ["a", "b", "c"]
    return type(network).model_validate(document)
