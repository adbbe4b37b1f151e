"""The annealing moves on a forest: exchange, pick up a dead island, shed load. Each can be taken back."""

from domain.compiled import inner_kernel, lean_kernel
from domain.network.terminals import CLOSED
from domain.randomness import Random, below, uniform
from domain.restoration.forest import NO_PARENT, Forest, branch_fingerprint, sum_up

_SHED_CHANCE = 0.15
# A walk along the tree stops at each movable branch with this chance.
_STOP_CHANCE = 0.5
_DEEPER_CHANCE = 0.9


@inner_kernel
def _toggle(forest: Forest, branch: int) -> None:
    span, counts = forest.spans[branch], forest.counts[0]
    closing = forest.statuses[branch] != CLOSED
    forest.statuses[branch] = CLOSED if closing else span.status
    counts.operations += span.cost if closing else -span.cost
    counts.fingerprint ^= branch_fingerprint(branch)
    edge = counts.open - closing
    other = forest.movable[edge]
    forest.movable[span.slot], forest.movable[edge] = other, branch
    forest.spans[other].slot, span.slot = span.slot, edge
    counts.open += -1 if closing else 1


@inner_kernel
def _switch(forest: Forest, branch: int) -> None:
    _toggle(forest, branch)
    forest.toggles[forest.counts[0].toggled] = branch
    forest.counts[0].toggled += 1


@inner_kernel
def _save(forest: Forest, bus: int) -> None:
    counts = forest.counts[0]
    if forest.nodes[bus].move != counts.move:
        forest.log[counts.logged] = forest.nodes[bus]
        forest.nodes[bus].move = counts.move
        counts.logged += 1


@inner_kernel
def take_back(forest: Forest) -> None:
    for place in range(forest.counts[0].logged):
        forest.nodes[forest.log[place].bus] = forest.log[place]
    for place in range(forest.counts[0].toggled):
        _toggle(forest, forest.toggles[place])


@inner_kernel
def _disturb(forest: Forest, bus: int) -> None:
    forest.disturbed[forest.counts[0].disturbed] = bus
    forest.counts[0].disturbed += 1


@inner_kernel
def _root_and_depth(forest: Forest, bus: int) -> tuple[int, int]:
    depth = 0
    while forest.nodes[bus].parent != NO_PARENT:
        bus, depth = forest.nodes[bus].parent, depth + 1
    return bus, depth


@lean_kernel
def settle(forest: Forest, dead_too: bool) -> None:
    """Work out the sums above the disturbed buses, each once. Dead trees can wait until a move is kept."""
    nodes, disturbed, counts, kept = forest.nodes, forest.disturbed, forest.counts[0], 0
    for place in range(counts.disturbed):
        bus = disturbed[place]
        if not (dead_too or forest.sites[_root_and_depth(forest, bus)[0]].is_source):
            disturbed[place], disturbed[kept] = disturbed[kept], bus
            kept += 1
            continue
        from_child = 0
        while bus != NO_PARENT:
            _save(forest, bus)
            is_marked = nodes[bus].waiting > 0
            nodes[bus].waiting += from_child + (not is_marked)
            bus, from_child = NO_PARENT if is_marked else nodes[bus].parent, 1
    for place in range(kept, counts.disturbed):
        bus = disturbed[place]
        while bus != NO_PARENT and nodes[bus].waiting == 1:
            sum_up(forest, bus)
            nodes[bus].waiting, bus = 0, nodes[bus].parent
            if bus != NO_PARENT:
                nodes[bus].waiting -= 1
    counts.disturbed = kept


@inner_kernel
def _cut(forest: Forest, bus: int) -> None:
    """Open the branch above a bus."""
    node = forest.nodes[bus]
    _save(forest, bus)
    _switch(forest, node.branch)
    _disturb(forest, node.parent)
    _disturb(forest, bus)
    node.parent, node.branch = NO_PARENT, -1


@inner_kernel
def _link(forest: Forest, bus: int, parent: int, branch: int) -> None:
    """Turn a dead tree over so that it hangs from `bus`, and close the branch from there to `parent`."""
    _switch(forest, branch)
    _disturb(forest, bus)
    while bus != NO_PARENT:
        _save(forest, bus)
        node = forest.nodes[bus]
        above, above_branch = node.parent, node.branch
        node.parent, node.branch = parent, branch
        parent, branch, bus = bus, above_branch, above
    _disturb(forest, parent)


@inner_kernel
def _can_cut(forest: Forest, bus: int) -> bool:
    branch = forest.nodes[bus].branch
    return bool(branch >= 0 and forest.spans[branch].slot >= 0)


@lean_kernel
def _pick_above(forest: Forest, bus: int, length: int, random: Random) -> int:
    """A bus to cut among the first `length` on the way up, or -1: a near one, any one, or one of our ties."""
    chosen, count, style = -1, 0, below(random, 3)
    for _ in range(length):
        if _can_cut(forest, bus):
            count += 1
            if style == 0 and uniform(random) < _STOP_CHANCE:
                return bus
            if style == 1 and forest.spans[forest.nodes[bus].branch].cost > 0 and uniform(random) < 0.7:
                return bus
            chosen = bus if below(random, count) == 0 else chosen
        bus = forest.nodes[bus].parent
    return chosen


@lean_kernel
def _pick_below(forest: Forest, bus: int, random: Random) -> int:
    """A bus to cut on a random way down to a leaf, or -1: near the leaf, or any."""
    circuit, count = forest.circuit, 0
    while True:
        child, child_count = -1, 0
        for place in range(circuit.buses[bus].first_end, circuit.buses[bus].stop_end):
            end = circuit.ends[place]
            if forest.nodes[end.far_bus].branch == end.branch:
                child_count += 1
                child = end.far_bus if below(random, child_count) == 0 else child
        if child < 0:
            return _pick_above(forest, bus, count, random)
        bus, count = child, count + 1


@inner_kernel
def _exchange(forest: Forest, tie: int, near: int, far: int, random: Random) -> None:
    """Close a tie between live buses, and open the loop on the `near` side."""
    near_top, far_top, length = near, far, 0
    near_depth, far_depth = _root_and_depth(forest, near)[1], _root_and_depth(forest, far)[1]
    while near_top != far_top and near_depth + far_depth > 0:
        if near_depth >= far_depth:
            near_top, near_depth, length = forest.nodes[near_top].parent, near_depth - 1, length + 1
        else:
            far_top, far_depth = forest.nodes[far_top].parent, far_depth - 1
    bus = _pick_above(forest, near, length, random)
    if bus >= 0:
        _cut(forest, bus)
        _link(forest, near, far, tie)


@inner_kernel
def _trim(forest: Forest, root: int, cut_chance: float, random: Random) -> None:
    """Go down a dead tree, and cut each movable branch that is met with this chance."""
    circuit, queue = forest.circuit, forest.queue
    queue[0], count = root, 1
    while count > 0:
        count -= 1
        bus = queue[count]
        forest.counts[0].work += 1
        for place in range(circuit.buses[bus].first_end, circuit.buses[bus].stop_end):
            end = circuit.ends[place]
            if forest.nodes[end.far_bus].branch != end.branch:
                continue
            if _can_cut(forest, end.far_bus) and uniform(random) < cut_chance:
                _cut(forest, end.far_bus)
            else:
                queue[count] = end.far_bus
                count += 1


@inner_kernel
def _pick_up(forest: Forest, tie: int, dead: int, live: int, random: Random) -> None:
    """Close onto a dead island, or a part of it; or move the open point back towards the source."""
    _link(forest, dead, live, tie)
    style, bus = below(random, 8), -1
    if style < 5:
        _trim(forest, dead, 1.0 if style < 3 else 0.5 * uniform(random), random)
    elif style == 5:
        bus = _pick_below(forest, dead, random)
    elif style == 6:
        bus = _pick_above(forest, live, _root_and_depth(forest, live)[1], random)
    if bus >= 0:
        _cut(forest, bus)


@lean_kernel
def shed_load(forest: Forest, random: Random) -> None:
    """Shed something beyond a broken limit. The sums of the live trees must hold, and show a violation."""
    nodes, circuit, bus, count = forest.nodes, forest.circuit, -1, 0
    for place in range(forest.counts[0].sources):
        if nodes[forest.sources[place]].violation > 0:
            count += 1
            bus = forest.sources[place] if below(random, count) == 0 else bus
    if bus < 0:
        return
    source_v2, culprit = forest.sites[bus].v2, bus
    while culprit >= 0 and (culprit == bus or uniform(random) < _DEEPER_CHANCE):
        bus, culprit, count = culprit, -1, 0
        for place in range(circuit.buses[bus].first_end, circuit.buses[bus].stop_end):
            end = circuit.ends[place]
            child = nodes[end.far_bus]
            is_out = forest.sites[bus].is_source and not child.need <= source_v2 <= child.allow
            if child.branch == end.branch and (child.violation > 0 or is_out):
                count += 1
                culprit = end.far_bus if below(random, count) == 0 else culprit
        forest.counts[0].work += 1
    bus = _pick_below(forest, bus if culprit < 0 else culprit, random)
    if bus >= 0:
        _cut(forest, bus)


@inner_kernel
def begin_move(forest: Forest) -> None:
    counts = forest.counts[0]
    counts.move += 1
    counts.work += 2
    counts.logged = counts.toggled = counts.disturbed = 0


@lean_kernel
def move_at_random(forest: Forest, most_shed: float, random: Random) -> None:
    """Change the forest's shape, or draw a blank. It sheds no more weight than `most_shed` for nothing."""
    counts, sites = forest.counts[0], forest.sites
    sheds = counts.open == 0 or (counts.open < counts.movable and uniform(random) < _SHED_CHANCE)
    slot = counts.open + below(random, counts.movable - counts.open) if sheds else below(random, counts.open)
    branch = forest.movable[slot]
    one, other = forest.circuit.branches[branch].from_bus, forest.circuit.branches[branch].to_bus
    if sheds:
        bus = one if forest.nodes[one].branch == branch else other
        is_live = sites[_root_and_depth(forest, bus)[0]].is_source
        if forest.nodes[bus].weight <= most_shed if is_live else forest.spans[branch].cost > 0:
            _cut(forest, bus)
        return
    if uniform(random) < 0.5:
        one, other = other, one
    one_root, other_root = _root_and_depth(forest, one)[0], _root_and_depth(forest, other)[0]
    if sites[one_root].is_source and sites[other_root].is_source:
        _exchange(forest, branch, one, other, random)
    elif sites[one_root].is_source or sites[other_root].is_source:
        dead, live = (other, one) if sites[one_root].is_source else (one, other)
        _pick_up(forest, branch, dead, live, random)
    elif one_root != other_root:
        _link(forest, one, other, branch)
