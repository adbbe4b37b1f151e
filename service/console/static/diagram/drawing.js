// What is to be drawn for the state on show, whatever the view: strokes by style, symbols and captions.

import { stepsDone, stepsOf, studyInPicture } from "../state.js";
import { figure } from "../words.js";
import { colouring, DEAD, OPEN, TROUBLE } from "./colours.js";

function grouped(elements, styleOf) {
  const groups = new Map();
  for (const element of elements) {
    const [line, colour] = styleOf(element);
    if (!groups.has(line + colour)) groups.set(line + colour, { line, colour, elements: [] });
    groups.get(line + colour).elements.push(element);
  }
  return [...groups.values()];
}

/** The switches that the plan has moved so far, or that a contingency's restoration would move. */
function moves({ scene, snapshot, study, step, contingency }) {
  if (study?.result.changes) {
    const opened = new Set(snapshot.open_switches);
    const moved = scene.switches.filter(({ id, closed }) => closed === opened.has(id));
    return new Map(moved.map(({ id, closed }) => [id, closed ? "opened" : "closed"]));
  }
  if (contingency) {
    const { switches_to_open: toOpen, switches_to_close: toClose } = contingency;
    return new Map([...toOpen.map((id) => [id, "toOpen"]), ...toClose.map((id) => [id, "toClose"])]);
  }
  return new Map(
    stepsOf(study)
      .slice(0, step)
      .map((done) => [done.switch, done.action === "open" ? "opened" : "closed"]),
  );
}

function symbolsOf(state, opened) {
  const { scene, snapshot, study, step, contingency, faults } = state;
  const moved = moves(state);
  const symbols = [];
  const add = (kind, element, caption) => element && symbols.push({ kind, element, caption });
  for (const element of scene.switches)
    if (!opened.has(element.id) && !moved.has(element.id)) add("switch", element);
  for (const branch of scene.branches) if (branch.isTransformer) add("transformer", branch);
  // A bank has a transformer for each phase, and they are drawn on one spot.
  const branchOf = ({ transformer }) => scene.find("branch", transformer);
  for (const bank of Map.groupBy(snapshot.regulators, (one) => branchOf(one).to_bus).values())
    add(
      "regulator",
      branchOf(bank[0]),
      `tap ${bank.map(({ tap }) => (tap > 0 ? `+${tap}` : tap)).join(" ")}`,
    );
  for (const bus of scene.buses) if (bus.generationKw !== null) add("generator", bus);
  for (const bus of scene.buses) if (bus.source) add("source", bus, bus.id);
  const isOffNormal = (element) => state.isLive && element.normally_closed === opened.has(element.id);
  for (const element of scene.switches.filter(isOffNormal))
    add(opened.has(element.id) ? "offNormalOpen" : "offNormalClosed", element, element.id);
  for (const element of [...opened].map((id) => scene.find("switch", id)))
    if (!moved.has(element.id) && !isOffNormal(element)) add("open", element, element.id);
  for (const { element, id } of snapshot.summary?.violations ?? []) add("violation", scene.find(element, id));
  for (const [id, kind] of moved) add(kind, scene.find("switch", id), id);
  const hasUnitsRunning = step > 0 || stepsOf(study).length === 0;
  for (const unit of (hasUnitsRunning && study?.result?.units) || [])
    add("unit", scene.find("bus", unit.bus), `${figure(unit.p_kw, 0)} kW`);
  for (const element of scene.switches) if (element.locked) add("lock", element);
  for (const holder of contingency ? [snapshot, contingency] : [snapshot]) {
    for (const id of holder.faulted_branches) add("fault", scene.find("branch", id));
    for (const id of holder.faulted_buses) add("fault", scene.find("bus", id));
  }
  if (state.tab === "study") for (const element of faults) add("chosen", element);
  return symbols;
}

/** The step on show; on the live state, the next step of a plan that is under way. */
function operatedIn(state) {
  const { isLive, study, step, scene } = state;
  const isUnderWay = study?.plan && study.steps_done > 0 && (study.applied || !study.out_of_date);
  const current = stepsOf(study)[isLive ? (isUnderWay ? stepsDone(state) : -1) : step - 1];
  return (current && scene.find("switch", current.switch)) ?? null;
}

export function makeDrawing(state) {
  const { scene, snapshot } = state;
  const colours = colouring(state);
  const { colourBy } = colours;
  const opened = new Set(snapshot.open_switches);
  const isLive = (id) => snapshot.buses.energized[scene.find("bus", id).index];
  const branchStyle = (branch) => {
    const isOpen = branch.switches.some((element) => opened.has(element.id));
    // A line that is open at one end is still live, and must not look safe to touch.
    if (snapshot.branches.energized[branch.index]) return [isOpen ? "open" : "live", colours.branch(branch)];
    return isOpen && isLive(branch.from_bus) && isLive(branch.to_bus) ? ["open", OPEN] : ["dead", DEAD];
  };
  const order = ({ line, colour }) => (line !== "live" ? 0 : colour === TROUBLE ? 2 : 1);
  const { current_a: currents, loading_percent: loadings } = snapshot.branches;
  const flowOf = ({ index }) =>
    loadings[index] !== null
      ? `${figure(loadings[index], 0)}%`
      : currents[index] && `${figure(currents[index], 0)} A`;
  return {
    isSchematic: scene.layout === "feeders",
    colourBy,
    scale: colours.scale,
    key: colours.key,
    branches: grouped(scene.branches, branchStyle).sort((one, other) => order(one) - order(other)),
    buses: grouped(scene.buses, (bus) =>
      snapshot.buses.energized[bus.index] ? ["live", colours.bus(bus)] : ["dead", DEAD],
    ),
    symbols: symbolsOf({ ...state, study: studyInPicture(state) }, opened),
    operated: operatedIn(state),
    busValue: (bus) => colours.busValue?.(bus),
    branchValue: (branch) => colourBy === "loading" && flowOf(branch),
  };
}
