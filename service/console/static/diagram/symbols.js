// The symbols, each drawn round the origin. Every one has its own shape, so colour is never the only sign.

import { INK, TROUBLE } from "./colours.js";

const circle = (x, y, radius) =>
  `M${x - radius} ${y}a${radius} ${radius} 0 1 0 ${2 * radius} 0a${radius} ${radius} 0 1 0 ${-2 * radius} 0`;
const part = (path, fill, stroke, width = 1.6) => ({ path: new Path2D(path), fill, stroke, width });

const SQUARE = "M-4.5-4.5h9v9h-9z";
const TRIANGLE = "M0-7l6.5 11h-13z";
const BOLT = "M4-14l-12 16h7l-3 12 12-16h-7z";
const halo = part(circle(0, 0, 10), "#ffe08a", "#b58900", 1);
const flag = part("M-10-10h20v20h-20z", "#fde3c4", "#a34a00", 1.4);
const proposal = part("M0-12l12 12-12 12-12-12z", "#d9e9fb", "#1668c1", 1);

export const SYMBOLS = {
  switch: { meaning: "Closed switch", radius: 3, parts: [part("M-2.5-2.5h5v5h-5z", "#4a5666")] },
  transformer: {
    meaning: "Transformer",
    radius: 8,
    parts: [part(circle(-3, 0, 5), "#fff", INK), part(circle(3, 0, 5), null, INK)],
  },
  regulator: {
    meaning: "Regulator",
    radius: 9,
    parts: [part(circle(0, 0, 6), "#fff", INK), part("M-8 8l16-16m-5 0h5v5", null, INK)],
  },
  generator: { meaning: "DG", radius: 7, parts: [part(TRIANGLE, "#fff", INK)] },
  source: {
    meaning: "Source",
    radius: 8,
    parts: [part("M-8-8h16v16h-16z", INK), part("M-5 0q2.5-6 5 0t5 0", null, "#fff")],
  },
  open: { meaning: "Open point", radius: 5.5, parts: [part(SQUARE, "#fff", INK)] },
  offNormalOpen: { meaning: "Open, normally closed", radius: 11, parts: [flag, part(SQUARE, "#fff", INK)] },
  offNormalClosed: { meaning: "Closed, normally open", radius: 11, parts: [flag, part(SQUARE, INK, INK)] },
  opened: { meaning: "Opened", radius: 10, parts: [halo, part(SQUARE, "#fff", INK)] },
  closed: { meaning: "Closed", radius: 10, parts: [halo, part(SQUARE, INK, INK)] },
  toOpen: { meaning: "Would open", radius: 12, parts: [proposal, part(SQUARE, "#fff", INK)] },
  toClose: { meaning: "Would close", radius: 12, parts: [proposal, part(SQUARE, INK, INK)] },
  unit: { meaning: "New DG", radius: 10, parts: [halo, part(TRIANGLE, INK)] },
  lock: {
    meaning: "Locked",
    radius: 10,
    parts: [part("M6-8v-2.5a3 3 0 0 1 6 0v2.5", null, INK), part("M4 -8h10v7h-10z", INK)],
  },
  violation: { meaning: "Violation", radius: 8, parts: [part("M0-8l8 8-8 8-8-8z", null, TROUBLE)] },
  fault: { meaning: "Fault or work", radius: 10, parts: [part(BOLT, TROUBLE, "#fff", 1)] },
  chosen: { meaning: "Chosen for a study", radius: 10, parts: [part(BOLT, "#fff", "#1668c1")] },
};

export function drawSymbol(context, kind, x, y, size) {
  context.save();
  context.translate(x, y);
  context.scale(size, size);
  for (const { path, fill, stroke, width } of SYMBOLS[kind].parts) {
    Object.assign(context, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
    if (fill) context.fill(path);
    if (stroke) context.stroke(path);
  }
  context.restore();
}
