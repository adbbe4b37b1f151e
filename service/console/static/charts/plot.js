// Lines over two axes. A point is [x, y, subject], and null breaks a line.

import { el, fill, svg } from "../dom.js";
import { figure } from "../words.js";

export const MARGIN = { left: 48, right: 12, top: 8, bottom: 32 };
const DENSE_POINTS = 600;

export function numberTicks(low, high, count) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((multiple) => multiple * decade >= rough);
  const first = Math.ceil(low / step);
  const decimals = Math.min(4, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
  return Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, place) => (first + place) * step,
  ).map((value) => [value, figure(value, decimals)]);
}

export const wholeTicks = (low, high, count) => numberTicks(low, high, Math.min(count, high - low));

function extent(points, axis) {
  let [low, high] = [Infinity, -Infinity];
  for (const point of points) [low, high] = [Math.min(low, point[axis]), Math.max(high, point[axis])];
  return [low, high];
}

/** The axes for these points, widened to the limits that are near them. */
export function frame(points, { width, height, xName, xTicks = numberTicks, limits = [] }) {
  const [[first, last], [least, most]] = [extent(points, 0), extent(points, 1)];
  const reach = Math.max(most - least, 0.01 * Math.abs(most), 0.001);
  const near = limits.filter((limit) => limit >= least - reach && limit <= most + reach);
  const [low, high] = [Math.min(least, ...near) - 0.06 * reach, Math.max(most, ...near) + 0.06 * reach];
  const [inner, bottom] = [width - MARGIN.left - MARGIN.right, height - MARGIN.bottom];
  const x = (value) => MARGIN.left + (inner * (value - first)) / (last - first || 1);
  const y = (value) => MARGIN.top + ((bottom - MARGIN.top) * (high - value)) / (high - low);
  const rule = (value, kind) => svg("path", { class: kind, d: `M${MARGIN.left} ${y(value)}h${inner}` });
  const axes = [
    numberTicks(low, high, 4).map(([value, words]) => [
      rule(value, "grid"),
      svg("text", { x: MARGIN.left - 6, y: y(value) + 4 }, words),
    ]),
    (last > first ? xTicks(first, last, Math.max(2, inner / 70)) : []).map(([value, words]) =>
      svg("text", { class: "centred", x: x(value), y: bottom + 13 }, words),
    ),
    near.map((limit) => rule(limit, "limit")),
    svg("text", { class: "centred", x: MARGIN.left + inner / 2, y: height - 4 }, xName),
  ];
  return { x, y, bottom, axes };
}

function line({ kind, colour, points, label }, { x, y }) {
  const moves = points.map(
    (point, at) =>
      point && `${points[at - 1] ? "L" : "M"}${x(point[0]).toFixed(1)} ${y(point[1]).toFixed(1)}h0`,
  );
  const path = svg("path", { class: `trace ${kind}`, d: moves.join("") });
  if (colour) path.style.stroke = colour;
  const end = label && points.filter(Boolean).reduce((one, other) => (other[0] > one[0] ? other : one));
  return [path, end && svg("text", { class: "end", x: x(end[0]), y: y(end[1]) - 4 }, label)];
}

/** `describe` and `choose` get the point nearest the pointer. `marks` are upright lines: [x, class]. */
export function plot(holder, readout, chart) {
  const { clientWidth: width, clientHeight: height } = holder;
  const { title, traces, describe, choose, marks = [] } = chart;
  const points = traces.flatMap((trace) => trace.points.filter(Boolean));
  if (points.length === 0 || width === 0) return;
  const scale = frame(points, { ...chart, width, height });
  const { x, y, bottom } = scale;
  const cursor = svg("circle", { class: "cursor", r: 0 });
  const drawing = svg(
    "svg",
    { width, height, role: "img", "aria-label": title, class: points.length > DENSE_POINTS ? "dense" : "" },
    scale.axes,
    marks.map(([value, kind]) => svg("path", { class: kind, d: `M${x(value)} ${MARGIN.top}V${bottom}` })),
    traces.map((trace) => line(trace, scale)),
    cursor,
  );
  const nearest = ({ offsetX, offsetY }) => {
    const away = (point) => Math.hypot(x(point[0]) - offsetX, y(point[1]) - offsetY);
    return points.reduce((best, point) => (away(point) < away(best) ? point : best));
  };
  const named = new Map(traces.filter(({ name }) => name).map(({ kind, name }) => [name, kind]));
  const key = [...named].map(([name, kind]) => el(`span.${kind}`, name));
  drawing.onpointermove = (event) => {
    const point = nearest(event);
    for (const [name, value] of Object.entries({ cx: x(point[0]), cy: y(point[1]), r: 4 }))
      cursor.setAttribute(name, value);
    fill(readout, el("b", describe(point)));
  };
  drawing.onpointerleave = () => {
    cursor.setAttribute("r", 0);
    fill(readout, key);
  };
  drawing.onclick = (event) => choose?.(nearest(event));
  fill(readout, key);
  fill(holder, drawing);
}
