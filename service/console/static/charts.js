// The voltage profile, the loadings and the convergence, before and in the state on show.

import { isRated } from "./diagram/colours.js";
import { locate } from "./diagram/stage.js";
import { byId, el, fill, svg } from "./dom.js";
import { state, watch } from "./state.js";
import { figure } from "./words.js";

const MARGIN = { left: 50, right: 10, top: 8, bottom: 20 };

function ticksBetween(low, high, count) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((multiple) => multiple * decade >= rough);
  const first = Math.ceil(low / step);
  const ticks = Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, place) => (first + place) * step,
  );
  return { ticks, decimals: Math.min(4, Math.max(0, -Math.floor(Math.log10(step) + 1e-9))) };
}

/** The range of the values, widened to the limits that are near them. */
function rangeOf(series, limits) {
  let [low, high] = [Infinity, -Infinity];
  for (const { values } of series)
    for (const value of values)
      if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  const reach = Math.max(high - low, 0.01 * Math.abs(high), 0.001);
  const near = limits.filter((limit) => limit >= low - reach && limit <= high + reach);
  return { low: Math.min(low, ...near) - 0.06 * reach, high: Math.max(high, ...near) + 0.06 * reach, near };
}

function plot(holder, readout, { title, xName, series, limits = [], decimals, elementAt }) {
  const { clientWidth: width, clientHeight: height } = holder;
  const count = Math.max(...series.map(({ values }) => values.length));
  const { low, high, near } = rangeOf(series, limits);
  if (!(low < high) || width === 0) return;
  const inner = width - MARGIN.left - MARGIN.right;
  const x = (place) => MARGIN.left + (inner * place) / Math.max(1, count - 1);
  const y = (value) => MARGIN.top + ((height - MARGIN.top - MARGIN.bottom) * (high - value)) / (high - low);
  const rule = (value, kind) => svg("path", { class: kind, d: `M${MARGIN.left} ${y(value)}h${inner}` });
  const trace = (values) =>
    values.map((value, at) =>
      value === null
        ? ""
        : `${values[at - 1] == null ? "M" : "L"}${x(at).toFixed(1)} ${y(value).toFixed(1)}h0`,
    );

  const axis = ticksBetween(low, high, 4);
  const cursor = svg("path", { class: "cursor" });
  const drawing = svg(
    "svg",
    { width, height, role: "img", "aria-label": title, class: count > 300 ? "dense" : "" },
    axis.ticks.map((tick) => [
      rule(tick, "grid"),
      svg("text", { class: "tick", x: MARGIN.left - 6, y: y(tick) + 4 }, figure(tick, axis.decimals)),
    ]),
    near.map((limit) => rule(limit, "limit")),
    series.map(({ kind, values }) => svg("path", { class: `trace ${kind}`, d: trace(values).join("") })),
    svg(
      "text",
      { class: "axis-name", x: MARGIN.left + inner / 2, y: height - 4 },
      `${figure(count, 0)} ${xName}`,
    ),
    cursor,
  );
  const placeOf = ({ offsetX }) =>
    Math.max(0, Math.min(count - 1, Math.round(((offsetX - MARGIN.left) / inner) * (count - 1))));
  const key = series.map(({ kind, name }) => el(`span.${kind}`, name));
  drawing.onpointermove = (event) => {
    const place = placeOf(event);
    const element = elementAt?.(place);
    cursor.setAttribute("d", `M${x(place)} ${MARGIN.top}V${height - MARGIN.bottom}`);
    const values = series
      .filter(({ values }) => values[place] != null)
      .map(({ kind, values }) => el(`span.${kind}`, figure(values[place], decimals)));
    fill(readout, element ? `${element.type} ${element.id}` : `${place + 1}`, values);
  };
  drawing.onpointerleave = () => {
    cursor.removeAttribute("d");
    fill(readout, key);
  };
  drawing.onclick = (event) => elementAt?.(placeOf(event)) && locate(elementAt(placeOf(event)));
  fill(readout, key);
  fill(holder, drawing);
}

function chartsOf({ scene, snapshot, before, study, step }) {
  const isFinal = step === study?.result?.steps?.length;
  const shown = { kind: "shown", name: !before ? "Now" : isFinal ? "After" : `Step ${step}`, from: snapshot };
  const states =
    before && (step > 0 || isFinal) ? [{ kind: "before", name: "Before", from: before }, shown] : [shown];
  const series = (valuesOf) => states.map(({ kind, name, from }) => ({ kind, name, values: valuesOf(from) }));
  const { limits } = snapshot;
  const column = isRated(snapshot) ? "loading_percent" : "current_a";
  const ranked = ({ branches }) =>
    scene.branches
      .filter(({ index }) => branches[column][index] !== null)
      .sort((one, other) => branches[column][other.index] - branches[column][one.index]);
  const heaviest = ranked(snapshot);
  const inOrder = (voltages) => scene.profileOrder.map((bus) => voltages[bus]);
  const phases = Object.entries(snapshot.buses.phases).map(([name, voltages]) => ({
    kind: `phase-${name[0]}`,
    name,
    values: inOrder(voltages),
  }));
  const convergence = study?.result?.convergence;
  return [
    {
      title: phases.length ? `Voltage by phase, ${shown.name.toLowerCase()}, p.u.` : "Voltage, p.u.",
      xName: "buses, along each feeder",
      series: phases.length ? phases : series(({ buses }) => inOrder(buses.v_pu)),
      limits: [limits.v_min_pu, limits.v_max_pu],
      decimals: 4,
      elementAt: (place) => scene.buses[scene.profileOrder[place]],
    },
    {
      title: isRated(snapshot) ? "Loading, %" : "Current, A",
      xName: "branches, highest first",
      series: series((from) => ranked(from).map(({ index }) => from.branches[column][index])),
      limits: isRated(snapshot) ? [limits.max_loading_percent] : [],
      decimals: 1,
      elementAt: (place) => heaviest[place],
    },
    convergence?.length > 1 && {
      title: "Convergence",
      xName: "iterations",
      series: [{ kind: "shown", name: "Best so far", values: convergence }],
      decimals: 3,
    },
  ].filter(Boolean);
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
  watch(["snapshot"], draw);
  new ResizeObserver(draw).observe(byId("charts"));
}
