// Paints one frame. Detail follows the zoom, which keeps a network of any size quick and readable.

import { Labeller } from "./labels.js";
import { drawSymbol } from "./symbols.js";

// The scale, in pixels to a usual branch, from which each detail appears.
const FROM_SCALE = { dots: 7, crowdedSymbols: 16, labels: 24, values: 42, closedSwitches: 75 };
const FEW = 40;
const FEW_BUSES = 140;
const HIGHLIGHT = "#1668c1";
const STRONG_SYMBOLS = new Set(["opened", "closed", "toOpen", "toClose", "unit"]);

const clamp = (value, least, most) => Math.max(least, Math.min(value, most));

function trace(context, camera, elements) {
  context.beginPath();
  for (const { points } of elements) {
    context.moveTo(camera.screenX(points[0][0]), camera.screenY(points[0][1]));
    for (let at = 1; at < points.length; at++) context.lineTo(camera.screenX(points[at][0]), camera.screenY(points[at][1]));
  }
}

export function setLineStyle(context, line, colour, width) {
  const dashes = { live: [], open: [2.5 * width + 1, 2 * width + 1], dead: [0.1, 2 * width + 1] };
  Object.assign(context, { strokeStyle: colour, lineWidth: line === "open" ? 0.6 * width : width, lineJoin: "round" });
  context.lineCap = line === "dead" ? "round" : "butt";
  context.setLineDash(dashes[line]);
}

function ring(context, camera, { x, y }, radius, alpha) {
  context.beginPath();
  context.arc(camera.screenX(x), camera.screenY(y), radius, 0, 2 * Math.PI);
  Object.assign(context, { strokeStyle: HIGHLIGHT, lineWidth: 2.5, globalAlpha: alpha });
  context.stroke();
  context.globalAlpha = 1;
}

function highlight(context, camera, element, alpha) {
  if (element.points?.length > 1) {
    trace(context, camera, [element]);
    Object.assign(context, { strokeStyle: HIGHLIGHT, lineWidth: 12, lineCap: "round", globalAlpha: 0.3 * alpha });
    context.stroke();
    context.globalAlpha = 1;
  } else ring(context, camera, element, 12, alpha);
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
      continue;
    }
    // From afar, hundreds of long ties would hide the feeders; plain faint lines are also far quicker than dashes.
    const isFaint = line === "open" && elements.length > 2 * FEW && camera.scale < FROM_SCALE.dots;
    setLineStyle(context, isFaint ? "live" : line, colour, width);
    context.globalAlpha = isFaint ? 0.16 : 1;
    trace(context, camera, elements);
    context.stroke();
  }
  context.globalAlpha = 1;
  context.setLineDash([]);
}

function paintBuses(context, camera, groups, width, radius) {
  for (const { line, colour, elements } of groups) {
    trace(context, camera, elements.filter((bus) => bus.points.length > 1));
    Object.assign(context, { strokeStyle: colour, lineWidth: 2 * width, lineCap: "round" });
    context.stroke();
    if (camera.scale < FROM_SCALE.dots && elements.length > FEW) continue;
    Object.assign(context, { fillStyle: line === "dead" ? "#fff" : colour, lineWidth: 1.4 });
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
    const canWait = kind === "generator" || kind === "transformer";
    return canWait && scale < FROM_SCALE.crowdedSymbols ? 0 : clamp(scale / 60, 0.42, 1);
  };
  return symbols
    .map((symbol) => ({ ...symbol, size: sizeOf(symbol.kind), isOneOfFew: counts[symbol.kind] <= FEW }))
    .filter(({ size }) => size > 0);
}

function paintLabels(context, camera, { drawing, buses, branches, symbols, radius, selected }) {
  const labeller = new Labeller(context, camera.width, camera.height);
  const at = ({ x, y }) => [camera.screenX(x), camera.screenY(y)];
  const isClose = camera.scale >= FROM_SCALE.labels || buses.length <= FEW_BUSES;
  const reach = new Map();
  if (isClose) {
    for (const { points } of [...branches, ...buses]) {
      const corners = points.map(([x, y]) => at({ x, y }));
      for (let corner = 1; corner < corners.length; corner++) labeller.avoidLine(...corners[corner - 1], ...corners[corner]);
    }
    for (const bus of buses) labeller.keepClear(...at(bus), radius);
  }
  for (const { kind, element, size } of symbols) {
    reach.set(element, Math.max(reach.get(element) ?? 0, size * ({ switch: 3, open: 5.5, generator: 7, source: 8 }[kind] ?? 10)));
  }
  if (drawing.operated) reach.set(drawing.operated, 14);
  for (const [element, clear] of reach) labeller.keepClear(...at(element), clear);
  const write = (words, style, element) => words && labeller.write(words, style, ...at(element), reach.get(element) ?? radius);

  const first = new Set([drawing.operated, selected].filter(Boolean));
  for (const element of first) write(element.id, "strong", element);
  for (const { kind, element, caption, isOneOfFew } of [...symbols].reverse()) {
    if (first.has(element) || !(isClose || isOneOfFew) || (isClose && kind === "source")) continue;
    write(caption, STRONG_SYMBOLS.has(kind) ? "strong" : kind === "source" ? "bus" : "switch", element);
  }
  if (!isClose) return;
  for (const bus of buses) if (!first.has(bus)) write(bus.id, "bus", bus);
  if (camera.scale < FROM_SCALE.values) return;
  for (const bus of buses) write(drawing.busValue(bus), "value", bus);
  for (const branch of branches) write(drawing.branchValue(branch), "value", branch);
}

export function paint(context, camera, drawing, { selected, hovered }) {
  const isInView = camera.viewTest(15);
  const inView = (groups) => groups.map((group) => ({ ...group, elements: group.elements.filter(isInView) }));
  const [branches, buses] = [inView(drawing.branches), inView(drawing.buses)];
  const symbols = sizedSymbols(drawing.symbols.filter(({ element }) => isInView(element)), camera.scale);
  const isCrowded = branches.reduce((count, { elements }) => count + elements.length, 0) > 2500;
  const width = isCrowded ? 1 : clamp(camera.scale / 9, 1.6, 2.6);
  const radius = clamp(camera.scale / 7, 2, 4.2);

  context.clearRect(0, 0, camera.width, camera.height);
  paintBranches(context, camera, branches, width, drawing.isSchematic && camera.scale >= FROM_SCALE.crowdedSymbols);
  if (hovered && hovered !== selected) highlight(context, camera, hovered, 0.5);
  if (selected) highlight(context, camera, selected, 1);
  paintBuses(context, camera, buses, width, radius);
  for (const { kind, element, size } of symbols) drawSymbol(context, kind, camera.screenX(element.x), camera.screenY(element.y), size);
  if (drawing.operated) ring(context, camera, drawing.operated, 13, 1);
  const flat = (groups) => groups.flatMap(({ elements }) => elements);
  paintLabels(context, camera, { drawing, buses: flat(buses), branches: flat(branches), symbols, radius, selected });
}
