// The charts under the diagram: voltage along the feeders, loadings, and a period or a search's convergence.

import { feederColours, isRated } from "../diagram/colours.js";
import { locate } from "../diagram/stage.js";
import { byId, el, fill } from "../dom.js";
import { goToTime } from "../player.js";
import { periodsOf, state, studyInPicture, watch } from "../state.js";
import { figure, inUtc } from "../words.js";
import { plot, wholeTicks } from "./plot.js";

const MOST_LABELLED_FEEDERS = 6;
const [HOUR_MS, DAY_MS] = [3_600_000, 86_400_000];
const TIME_STEPS_MS = [
  ...[0.25, 1, 3, 6, 12].map((hours) => hours * HOUR_MS),
  ...[1, 2, 7, 14, 30, 61, 91, 183].map((days) => days * DAY_MS),
];

/** From each bus back to the one that feeds it, grouped by feeder. */
function stretches({ buses }, voltages, scene) {
  const point = (index) => [buses.distance_ohm[index], voltages[index], scene.buses[index]];
  const isKnown = (index) => index !== null && voltages[index] !== null && buses.distance_ohm[index] !== null;
  const groups = Map.groupBy([...voltages.keys()].filter(isKnown), (index) => buses.feeder[index]);
  const back = (index) => (isKnown(buses.fed_from[index]) ? [point(buses.fed_from[index])] : []);
  return [...groups].map(([feeder, indexes]) => ({
    feeder,
    points: indexes.flatMap((index) => [...back(index), point(index), null]),
  }));
}

function voltageProfile({ scene, snapshot }, before, name) {
  const { buses, feeders, limits } = snapshot;
  const whole = (from, voltages) => stretches(from, voltages, scene).flatMap(({ points }) => points);
  const colours = feederColours({ scene, snapshot });
  const phases = Object.entries(buses.phases).map(([phase, voltages]) => ({
    kind: `phase-${phase[0]}`,
    name: phase,
    points: whole(snapshot, voltages),
  }));
  const byFeeder = () => [
    ...(before ? [{ kind: "before", name: "Before", points: whole(before, before.buses.v_pu) }] : []),
    ...stretches(snapshot, buses.v_pu, scene).map(({ feeder, points }) => ({
      kind: "shown",
      name: before && name,
      colour: colours[feeder],
      label: feeders.length > 1 && feeders.length <= MOST_LABELLED_FEEDERS && feeders[feeder],
      points,
    })),
  ];
  return {
    title: phases.length ? "Voltage by phase, p.u." : "Voltage by feeder, p.u.",
    xName: "distance from the source, Ω of line",
    // Secondaries come last by name, and would hide the rest.
    traces: phases.length
      ? phases.toSorted((one, other) => (other.kind === "phase-s") - (one.kind === "phase-s"))
      : byFeeder(),
    limits: [limits.v_min_pu, limits.v_max_pu],
    describe: ([, voltage, bus]) => [
      `bus ${bus.id}`,
      feeders[buses.feeder[bus.index]] && `, feeder ${feeders[buses.feeder[bus.index]]}`,
      `: ${figure(voltage, 4)}`,
    ],
    choose: ([, , bus]) => locate(bus),
  };
}

function loadings({ scene, snapshot }, before, name) {
  const column = isRated(snapshot) ? "loading_percent" : "current_a";
  const ranked = ({ branches }) =>
    scene.branches
      .filter(({ index }) => branches[column][index] !== null)
      .sort((one, other) => branches[column][other.index] - branches[column][one.index])
      .map((branch, place) => [place + 1, branches[column][branch.index], branch]);
  return {
    title: isRated(snapshot) ? "Loading, %" : "Current, A",
    xName: "branches, highest first",
    xTicks: wholeTicks,
    traces: [
      ...(before ? [{ kind: "before", name: "Before", points: ranked(before) }] : []),
      { kind: "shown", name: before && name, points: ranked(snapshot) },
    ],
    limits: isRated(snapshot) ? [snapshot.limits.max_loading_percent] : [],
    describe: ([, value, branch]) => `branch ${branch.id}: ${figure(value)}`,
    choose: ([, , branch]) => locate(branch),
  };
}

function timeTicks(first, last, count) {
  const step = TIME_STEPS_MS.find((ms) => (last - first) / ms <= count) ?? (last - first) / count;
  const ticks = [];
  for (let time = Math.ceil(first / step) * step; time <= last; time += step)
    ticks.push([
      time,
      step < DAY_MS
        ? inUtc(time).slice(11, 16)
        : new Date(time).toLocaleDateString("en", { month: "short", day: "numeric", timeZone: "UTC" }),
    ]);
  return ticks;
}

function overTime({ snapshot: { limits }, at }, study) {
  const periods = periodsOf(study);
  const chart = (title, columns, decimals, ownLimits) => ({
    title,
    xName: "time, UTC",
    xTicks: timeTicks,
    limits: ownLimits,
    traces: periods.flatMap(({ series }, place) =>
      columns.map((column) => ({
        kind: place < periods.length - 1 ? "before" : "shown",
        name: periods.length > 1 && title.startsWith("Loss") && ["Before", "After"][place],
        points: series[column].map((value, step) =>
          value === null ? null : [Date.parse(series.at[step]), value],
        ),
      })),
    ),
    marks: [
      ...(study.result.changes ?? []).map((change) => [Date.parse(change.at), "change"]),
      [Date.parse(at), "moment"],
    ],
    describe: ([time, value]) => `${inUtc(time).slice(5, 16)}: ${figure(value, decimals)}`,
    choose: ([time]) => goToTime(time),
  });
  return [
    chart("Loss, kW", ["loss_kw"], 1, []),
    chart("Voltage range, p.u.", ["v_min_pu", "v_max_pu"], 4, [limits.v_min_pu, limits.v_max_pu]),
    periods.at(-1).max_loading_percent !== null &&
      chart("Highest loading, %", ["max_loading_percent"], 1, [limits.max_loading_percent]),
  ];
}

const convergence = (values) => ({
  title: "Convergence",
  xName: "iterations",
  xTicks: wholeTicks,
  traces: [
    {
      kind: "shown",
      name: "Best so far",
      points: values.map((value, at) => (value === null ? null : [at + 1, value])),
    },
  ],
  describe: ([iteration, value]) => `${iteration}: ${figure(value, 3)}`,
});

function chartsOf(state) {
  const [study, { step }] = [studyInPicture(state), state];
  const isFinal = step === (study?.result.steps?.length ?? null);
  const compared = [study && (step > 0 || isFinal) ? state.before : null, isFinal ? "After" : `Step ${step}`];
  return [
    voltageProfile(state, ...compared),
    periodsOf(study).length ? overTime(state, study) : loadings(state, ...compared),
    study?.result.convergence?.length > 1 && convergence(study.result.convergence),
  ]
    .flat()
    .filter(Boolean);
}

function draw() {
  if (!state.snapshot) return;
  const charts = chartsOf(state).map((chart) => ({
    chart,
    holder: el("div.plot"),
    readout: el("span.readout"),
  }));
  fill(
    byId("charts"),
    charts.map(({ chart, holder, readout }) =>
      el("figure", el("figcaption", el("b", chart.title), readout), holder),
    ),
  );
  for (const { chart, holder, readout } of charts) plot(holder, readout, chart);
}

export function startCharts() {
  watch(["snapshot", "isLive"], draw);
  new ResizeObserver(draw).observe(byId("charts"));
}
