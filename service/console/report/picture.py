"""The report's one-line diagram: what to draw where on the page, with labels that do not overlap."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from domain.studies.outcome import Outcome
from service.console.diagram import Diagram, Mark
from service.console.snapshot import Columns, Snapshot

WIDTH = 1000
_MOST_HEIGHT, _MARGIN = 860, 36
_MOST_UNIT = 110
_LONG_TIE = 20
_FEEDER_COLOURS = 10
_MOST_BUSES_DOTTED, _MOST_GENERATORS = 600, 60
_LEAST_UNIT_FOR_LABELS, _FEW_LABELS, _MOST_STEP_LABELS = 30, 40, 80
_MOST_LABEL_LENGTH = 28
_LINE_HEIGHT, _CHARACTER_WIDTH, _SYMBOL_RADIUS = 14, 7.6, 9


class Symbol(NamedTuple):
    kind: str
    x: float
    y: float


class Label(NamedTuple):
    text: str
    kind: str
    x: float
    y: float
    width: float
    """It is fitted to this, whatever fonts the reader has."""


@dataclass
class Picture:
    height: float
    is_dense: bool
    paths: list[tuple[str, str]] = field(default_factory=list)
    """CSS classes and SVG path data, the lowest first."""
    symbols: list[Symbol] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)


class _Page:
    """From the diagram's units to the page's."""

    def __init__(self, diagram: Diagram) -> None:
        points = [(bus.x, y) for bus in diagram.buses for y in bus.busbar or [bus.y]]
        points += [point for branch in diagram.branches for point in branch.points]
        xs, ys = zip(*points, strict=True)
        width, height = max(max(xs) - min(xs), 1e-3), max(max(ys) - min(ys), 1e-3)
        self.unit = min((WIDTH - 2 * _MARGIN) / width, (_MOST_HEIGHT - 2 * _MARGIN) / height, _MOST_UNIT)
        self.height = round(height * self.unit + 2 * _MARGIN)
        self._left, self._top = (
            (WIDTH - width * self.unit) / 2 - min(xs) * self.unit,
            _MARGIN - min(ys) * self.unit,
        )

    def at(self, x: float, y: float) -> tuple[float, float]:
        return round(self._left + x * self.unit, 1), round(self._top + y * self.unit, 1)

    def path(self, points: Iterable[tuple[float, float]]) -> str:
        return "M" + "L".join("{:g} {:g}".format(*self.at(*point)) for point in points)


def picture_of(outcome: Outcome, diagram: Diagram, state: Snapshot) -> Picture:
    page = _Page(diagram)
    is_dense = len(diagram.buses) > _MOST_BUSES_DOTTED
    symbols = [Symbol(kind, *page.at(mark.x, mark.y)) for kind, mark in _symbols(outcome, diagram, state)]
    texts = _texts(outcome, diagram, state, page.unit >= _LEAST_UNIT_FOR_LABELS)
    wanted = [(text, kind, *page.at(mark.x, mark.y)) for text, kind, mark in texts]
    labels = _without_overlaps(wanted, symbols, page.height)
    return Picture(page.height, is_dense, _paths(outcome, diagram, state, page, is_dense), symbols, labels)


def _colours(columns: Columns) -> Iterator[str]:
    for energized, feeder in zip(columns.energized, columns.feeder, strict=True):
        yield (
            "dead" if not energized else "station" if feeder is None else f"feeder-{feeder % _FEEDER_COLOURS}"
        )


def _paths(
    outcome: Outcome, diagram: Diagram, state: Snapshot, page: _Page, is_dense: bool
) -> list[tuple[str, str]]:
    opened = set(state.open_switches)
    open_branches = {switch.branch for switch in outcome.network.switches if switch.id in opened}
    # The ties go first, under everything else.
    paths: defaultdict[str, list[str]] = defaultdict(list, {"branch tie": []})
    for branch, colour in zip(diagram.branches, _colours(state.branches), strict=True):
        kind = colour
        if branch.id in open_branches:
            # A line that is open at one end is still live, and must not look safe to touch.
            kind = "tie" if colour == "dead" else f"tie {colour}"
        if is_dense and len(branch.points) > 3 and math.dist(branch.points[0], branch.points[-1]) > _LONG_TIE:
            kind += " far"
        paths[f"branch {kind}"].append(page.path(branch.points))
    for bus, colour in zip(diagram.buses, _colours(state.buses), strict=True):
        if bus.busbar:
            paths[f"busbar {colour}"].append(page.path((bus.x, y) for y in bus.busbar))
        elif not is_dense:
            paths[f"bus {colour}"].append(page.path([(bus.x, bus.y)]) + "h0")
    layers = []
    for classes, parts in paths.items():
        if diagram.layout == "feeders" and not is_dense and classes.startswith("branch feeder"):
            # A gap in whatever a branch passes over, so that a crossing never looks like a joint.
            layers += [(layer, part) for part in parts for layer in ("gap", classes)]
        elif parts:
            layers.append((classes, "".join(parts)))
    return layers


def _symbols(outcome: Outcome, diagram: Diagram, state: Snapshot) -> Iterator[tuple[str, Mark]]:
    network, opened = outcome.network, set(state.open_switches)
    buses = {bus.id: bus for bus in diagram.buses}
    operated = {step["switch"] for step in outcome.steps}
    transformers = diagram.branches[len(network.lines) :]
    for kind, marks in (
        ("transformer", transformers),
        ("generator", [buses[unit.bus] for unit in network.generators if unit.p_kw]),
    ):
        if len(marks) <= _MOST_GENERATORS:
            yield from ((kind, mark) for mark in marks)
    yield from (("source", buses[source.bus]) for source in network.sources)
    yield from (("new-unit", buses[unit["bus"]]) for unit in outcome.result.get("units", ()))
    for switch, mark in zip(network.switches, diagram.switches, strict=True):
        if switch.id in operated:
            yield ("opened" if switch.id in opened else "closed"), mark
        elif switch.id in opened:
            yield "open", mark
        if switch.locked:
            yield "lock", mark
    faulted = set(state.faulted_branches)
    yield from (("fault", branch) for branch in diagram.branches if branch.id in faulted)
    yield from (("fault", buses[bus]) for bus in state.faulted_buses)


def _texts(
    outcome: Outcome, diagram: Diagram, state: Snapshot, has_room: bool
) -> Iterator[tuple[str, str, Mark]]:
    """What to label, the most important first."""
    buses = {bus.id: bus for bus in diagram.buses}
    switches = {switch.id: switch for switch in diagram.switches}
    operated = dict.fromkeys(step["switch"] for step in outcome.steps)
    if has_room or len(operated) <= _MOST_STEP_LABELS:
        yield from ((switch, "operated", switches[switch]) for switch in operated)
    for unit in outcome.result.get("units", ()):
        yield f"{unit['p_kw']:,.0f} kW", "operated", buses[unit["bus"]]
    if has_room or len(state.open_switches) <= _FEW_LABELS:
        yield from (
            (switch, "switch", switches[switch]) for switch in state.open_switches if switch not in operated
        )
    if has_room or len(buses) <= _FEW_LABELS:
        yield from ((bus.id, "bus", bus) for bus in diagram.buses)
    elif len(sources := outcome.network.sources) <= _FEW_LABELS:
        yield from ((source.bus, "bus", buses[source.bus]) for source in sources)


def _without_overlaps(
    wanted: list[tuple[str, str, float, float]], symbols: list[Symbol], page_height: float
) -> list[Label]:
    """Each label takes the first free place round its element, or is left out."""
    radius = _SYMBOL_RADIUS
    taken = [(x - radius, y - radius, x + radius, y + radius) for _, x, y in symbols]
    labels = []
    for text, kind, x, y in wanted:
        shown = text if len(text) <= _MOST_LABEL_LENGTH else f"{text[: _MOST_LABEL_LENGTH - 1]}…"
        width = round(len(shown) * _CHARACTER_WIDTH, 1)
        gap = 3 if kind == "bus" else radius + 1
        above, below = y - gap - _LINE_HEIGHT, y + gap
        beside = [(left, top) for top in (above, below) for left in (x + gap, x - gap - width)]
        clear = [(x - width / 2, y + radius + 1), (x - width / 2, y - radius - 1 - _LINE_HEIGHT)]
        clear += [(left, y - _LINE_HEIGHT / 2) for left in (x + radius + 2, x - radius - 2 - width)]
        for left, top in beside + clear if kind == "bus" else clear + beside:
            right, bottom = left + width, top + _LINE_HEIGHT
            is_on_page = left >= 0 and right <= WIDTH and top >= 0 and bottom <= page_height
            if is_on_page and not any(
                left < r and right > q and top < b and bottom > t for q, t, r, b in taken
            ):
                taken.append((left - 3, top - 1, right + 3, bottom + 1))
                labels.append(Label(shown, kind, round(left, 1), round(bottom - 3, 1), width))
                break
    return labels
