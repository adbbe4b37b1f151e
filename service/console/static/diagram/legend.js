// The key under the diagram: the colour scale, and the lines and symbols that are in the picture.

import { byId, el, fill } from "../dom.js";
import { DEAD, OPEN } from "./colours.js";
import { setLineStyle } from "./painter.js";
import { drawSymbol, SYMBOLS } from "./symbols.js";

const SIZE_PX = 24;
const LINES = [
  ["open", OPEN, "Open branch"],
  ["dead", DEAD, "Dead"],
];

function entry(meaning, draw) {
  const canvas = el("canvas", { width: 2 * SIZE_PX, height: 2 * SIZE_PX });
  const context = canvas.getContext("2d");
  context.setTransform(2, 0, 0, 2, SIZE_PX, SIZE_PX);
  draw(context);
  return el("span", canvas, meaning);
}

function swatch(colour) {
  const element = el("i");
  element.style.background = colour;
  return element;
}

export function drawLegend({ scale, key, branches, symbols }) {
  const kinds = new Set(symbols.map(({ kind }) => kind));
  const lines = LINES.filter(([line]) => branches.some((group) => group.line === line)).map(
    ([line, colour, meaning]) =>
      entry(meaning, (context) => {
        setLineStyle(context, line, colour, 2.4);
        context.stroke(new Path2D("M-11 0h22"));
      }),
  );
  const shapes = Object.keys(SYMBOLS)
    .filter((kind) => kinds.has(kind) && kind !== "switch")
    .map((kind) => entry(SYMBOLS[kind].meaning, (context) => drawSymbol(context, kind, 0, 0, 0.8)));
  fill(
    byId("legend"),
    scale && el("span.scale", scale.from, el("span.swatches", scale.colours.map(swatch)), scale.to),
    key?.map(([words, colour]) => el("span", swatch(colour), words)),
    lines,
    shapes,
  );
}
