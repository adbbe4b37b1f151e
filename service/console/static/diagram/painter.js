// Paints one frame. Detail follows the zoom, which keeps a network of any size quick and readable.

import { Labeller } from "./labels.js";
import { drawSymbol, SYMBOLS } from "./symbols.js";

// The scale, in pixels to a usual branch, from which each detail appears.
const FROM_SCALE = {
  dots: 7,
  bridges: 16,
  crowdedSymbols: 30,
  labels: 30,
  fewValues: 42,
  values: 64,
  closedSwitches: 75,
};
const FEW = 40;
const FEW_BUSES = 140;
const CROWD = 2500;
const LONG_TIE = 25;
const RING_PX = 13;
const SYMBOL_SPACING_PX = 18;
const HIGHLIGHT = "#1668c1";
const STRONG_SYMBOLS = new Set([
  "opened",
  "closed",
  "toOpen",
  "toClose",
  "unit",
  "offNormalOpen",
  "offNormalClosed",
]);

const clamp = (value, least, most) => Math.max(least, Math.min(value, most));

function trace(context, camera, elements) {
  context.beginPath();
  for (const { points } of elements) {
    context.moveTo(camera.screenX(points[0][0]), camera.screenY(points[0][1]));
    for (let at = 1; at < points.length; at++)
      context.lineTo(camera.screenX(points[at][0]), camera.screenY(points[at][1]));
  }
}

export function setLineStyle(context, line, colour, width) {
  const dashes = { live: [], open: [2.5 * width + 1, 2 * width + 1], dead: [0.1, 2 * width + 1] };
  Object.assign(context, {
    strokeStyle: colour,
    lineWidth: line === "open" ? 0.6 * width : width,
    lineJoin: "round",
  });
  context.lineCap = line === "dead" ? "round" : "butt";
  context.setLineDash(dashes[line]);
}

const isLine = (element) => element.points?.length > 1;

function highlight(context, camera, element, at, alpha) {
  if (isLine(element)) {
    trace(context, camera, [element]);
    Object.assign(context, { lineWidth: 12, lineCap: "round", globalAlpha: 0.3 * alpha });
  } else {
    context.beginPath();
    context.arc(...at(element), RING_PX, 0, 2 * Math.PI);
    Object.assign(context, { lineWidth: 2.5, globalAlpha: alpha });
  }
  context.strokeStyle = HIGHLIGHT;
  context.stroke();
  context.globalAlpha = 1;
}

/** A gap in whatever a branch passes over, so that a crossing never looks like a joint. */
function paintBridging(context, camera, branch, line, colour, width) {
  trace(context, camera, [branch]);
  setLineStyle(context, "live", "#fff", 3.5 * width);
  context.stroke();
  setLineStyle(context, line, colour, width);
  context.stroke();
}

function paintBranches(context, camera, groups, width, hasBridges) {
  for (const { line, colour, elements } of groups) {
    if (hasBridges && line !== "open") {
      for (const branch of elements) paintBridging(context, camera, branch, line, colour, width);
    } else {
      setLineStyle(context, line, colour, width);
      trace(context, camera, elements);
      context.stroke();
    }
  }
  context.setLineDash([]);
}

/** From afar, hundreds of long ties would hide the feeders. */
function paintFaintly(context, camera, groups) {
  for (const { line, colour, elements } of groups) {
    setLineStyle(context, "live", colour, 1);
    context.globalAlpha = line === "live" ? 0.22 : 0.14;
    trace(context, camera, elements);
    context.stroke();
  }
  context.globalAlpha = 1;
}

function paintBusbars(context, camera, groups, width) {
  for (const { colour, elements } of groups) {
    trace(
      context,
      camera,
      elements.filter((bus) => bus.points.length > 1),
    );
    Object.assign(context, { strokeStyle: colour, lineWidth: 2 * width, lineCap: "round" });
    context.stroke();
  }
}

function paintDots(context, camera, groups, radius) {
  for (const { line, colour, elements } of groups) {
    Object.assign(context, {
      fillStyle: line === "dead" ? "#fff" : colour,
      strokeStyle: colour,
      lineWidth: 1.4,
    });
    for (const bus of elements) {
      if (bus.points.length > 1) continue;
      context.beginPath();
      context.arc(camera.screenX(bus.x), camera.screenY(bus.y), radius, 0, 2 * Math.PI);
      context.fill();
      if (line === "dead") context.stroke();
    }
  }
}

function countByKind(symbols) {
  const counts = {};
  for (const { kind } of symbols) counts[kind] = (counts[kind] ?? 0) + 1;
  return counts;
}

/** The symbols to show at this zoom. A crowd of one kind shrinks, or waits for a closer look. */
function sizedSymbols(symbols, scale) {
  const counts = countByKind(symbols);
  const sizeOf = (kind) => {
    if (kind === "switch") return scale >= FROM_SCALE.closedSwitches ? 1 : 0;
    if (kind === "fault" || counts[kind] <= FEW / 2) return clamp(scale / 70, 0.85, 1.1);
    // Any smaller, and these could be taken for dead buses.
    if (kind === "generator" || kind === "transformer")
      return scale < FROM_SCALE.crowdedSymbols ? 0 : clamp(scale / 60, 0.75, 1);
    return clamp(scale / 60, STRONG_SYMBOLS.has(kind) ? 0.33 : 0.42, 1);
  };
  return symbols
    .map((symbol) => ({ ...symbol, size: sizeOf(symbol.kind), isOneOfFew: counts[symbol.kind] <= FEW }))
    .filter(({ size }) => size > 0);
}

/** Where an element is on the screen. Switches that would hide each other on a map stand a little apart. */
function placer(camera, symbols) {
  const truePlace = ({ x, y }) => [camera.screenX(x), camera.screenY(y)];
  const ringed = symbols.filter(
    ({ kind, element, isOneOfFew }) => isOneOfFew && STRONG_SYMBOLS.has(kind) && element.type === "switch",
  );
  const places = new Map(ringed.map(({ element }) => [element, truePlace(element)]));
  const spots = [...places.values()];
  for (const [turn, one] of spots.entries()) {
    for (const other of spots.slice(0, turn)) {
      const angle = Math.atan2(one[1] - other[1], one[0] - other[0]);
      const push = Math.max(0, SYMBOL_SPACING_PX - Math.hypot(one[0] - other[0], one[1] - other[1])) / 2;
      for (const [axis, share] of [Math.cos(angle), Math.sin(angle)].entries()) {
        one[axis] += push * share;
        other[axis] -= push * share;
      }
    }
  }
  return (element) => places.get(element) ?? truePlace(element);
}

function paintLabels(labeller, scale, at, { drawing, buses, branches, symbols, radius, ringed }) {
  const isClose = scale >= FROM_SCALE.labels || buses.length <= FEW_BUSES;
  if (isClose) {
    for (const { points } of [...branches, ...buses]) {
      const corners = points.map(([x, y]) => at({ x, y }));
      for (let corner = 1; corner < corners.length; corner++)
        labeller.avoidLine(...corners[corner - 1], ...corners[corner]);
    }
    for (const bus of buses) labeller.keepClear(...at(bus), radius);
  }
  const reach = new Map([...ringed].map((element) => [element, RING_PX + 1]));
  for (const { kind, element, size } of symbols)
    reach.set(element, Math.max(reach.get(element) ?? 0, size * SYMBOLS[kind].radius));
  for (const [element, clear] of reach) labeller.keepClear(...at(element), clear);
  const write = (words, style, element) =>
    words && labeller.write(words, style, ...at(element), reach.get(element) ?? radius);

  for (const element of ringed) write(element.id, "strong", element);
  for (const { kind, element, caption, isOneOfFew } of [...symbols].reverse()) {
    if (ringed.has(element) || !(isClose || isOneOfFew) || (isClose && kind === "source")) continue;
    write(caption, STRONG_SYMBOLS.has(kind) ? "strong" : kind === "source" ? "bus" : "switch", element);
  }
  if (!isClose) return;
  for (const bus of buses) if (!ringed.has(bus)) write(bus.id, "bus", bus);
  if (scale < (buses.length <= FEW ? FROM_SCALE.fewValues : FROM_SCALE.values)) return;
  for (const bus of buses) write(drawing.busValue(bus), "value", bus);
  for (const branch of branches) write(drawing.branchValue(branch), "value", branch);
}

export function paint(context, camera, drawing, { selected, hovered }) {
  const { scale } = camera;
  const isInView = camera.viewTest(15);
  const only = (groups, test) => groups.map((group) => ({ ...group, elements: group.elements.filter(test) }));
  const flat = (groups) => groups.flatMap(({ elements }) => elements);
  const [branches, buses] = [only(drawing.branches, isInView), only(drawing.buses, isInView)];
  const isLongTie = ({ points, bounds }) =>
    drawing.isSchematic &&
    points.length > 3 &&
    bounds.right - bounds.left + bounds.bottom - bounds.top > LONG_TIE;
  const longTies = only(branches, isLongTie);
  const hasFaintTies = scale < FROM_SCALE.dots && flat(longTies).length > FEW;
  const hasBridges = drawing.isSchematic && scale >= FROM_SCALE.bridges;
  const symbols = sizedSymbols(
    drawing.symbols.filter(({ element }) => isInView(element)),
    scale,
  );
  const at = placer(camera, symbols);
  const width = flat(branches).length > CROWD ? 1 : clamp(scale / 9, 1.6, 2.6);
  const radius = clamp(scale / 7, 2, 4.2);

  context.clearRect(0, 0, camera.width, camera.height);
  if (hasFaintTies) paintFaintly(context, camera, longTies);
  paintBranches(
    context,
    camera,
    only(branches, (branch) => !isLongTie(branch)),
    width,
    hasBridges,
  );
  paintBusbars(context, camera, buses, width);
  // After the busbars, which a long tie may have to cross.
  if (!hasFaintTies) paintBranches(context, camera, longTies, width, hasBridges);
  if (scale >= FROM_SCALE.dots || flat(buses).length <= FEW_BUSES) paintDots(context, camera, buses, radius);
  if (hovered && hovered !== selected) highlight(context, camera, hovered, at, 0.5);
  if (selected) highlight(context, camera, selected, at, 1);
  for (const { kind, element, size } of symbols) {
    const [x, y] = at(element);
    // A fault points at its line from above where it would hide the position of the line's switch.
    const isRaised = kind === "fault" && element.switches?.some((one) => one.at === "both");
    drawSymbol(context, kind, x + (isRaised ? 4 * size : 0), y - (isRaised ? 20 * size : 0), size);
  }
  if (drawing.operated) highlight(context, camera, drawing.operated, at, 1);

  const ringed = new Set([drawing.operated, selected].filter((element) => element && !isLine(element)));
  const labeller = new Labeller(context, camera.width, camera.height);
  paintLabels(labeller, scale, at, {
    drawing,
    buses: flat(buses),
    branches: flat(branches),
    symbols,
    radius,
    ringed,
  });
}
