// What an import would store: its errors or totals, its picture, and how each column was read.

import { Camera } from "../diagram/camera.js";
import { makeDrawing } from "../diagram/drawing.js";
import { paint } from "../diagram/painter.js";
import { makeScene } from "../diagram/scene.js";
import { byId, el, fill, table } from "../dom.js";
import { counted, figure } from "../words.js";

const MOST_ERRORS = 200;

export const LEFT_OUT = "ignore";

/** The server's advice shows the JSON that the menus stand for here. */
const inConsoleTerms = (message) =>
  message
    .replace(/`columns` \{"[^"]*": "ignore"\}/g, "its box “Leave it out”")
    .replace(/,? as in `columns` \{.*?\}\}/g, " in the column's menu")
    .replaceAll("`columns`", "the menus");

export function drawErrors(errors) {
  const rows = errors
    .slice(0, MOST_ERRORS)
    .map(({ file, row, column, element, id, field, message }) => [
      [file, row && `row ${row}`, column ?? [element, id, field].filter(Boolean).join(" ")]
        .filter(Boolean)
        .join(", "),
      inConsoleTerms(message),
    ]);
  const lead = el("p.notice.bad", `✕ It cannot be stored yet: ${counted(errors.length, "error")}.`);
  fill(byId("import-errors"), errors.length > 0 && [lead, table(["Where", "What to do"], rows, 2)]).hidden =
    errors.length === 0;
}

function drawTotals({ totals, summary }) {
  if (!totals) return fill(byId("import-totals"));
  const counts = Object.entries(totals.counts).filter(([, count]) => count > 0);
  const flow =
    summary &&
    `${figure(summary.loss_kw)} kW loss, lowest voltage ${figure(summary.v_min_pu, 4)} p.u., ${counted(summary.violation_count, "violation")}, ${figure(summary.unserved_kw, 0)} kW unserved`;
  const facts = [
    [
      "Elements",
      `${counts.map(([name, count]) => `${name} ${figure(count, 0)}`).join(", ")}; open switches ${figure(totals.open_switches, 0)}`,
    ],
    ["Voltages", `${totals.kv.map((kv) => Number(kv.toPrecision(4))).join(", ")} kV`],
    [
      "Load",
      `${figure(totals.load_kw)} kW, ${figure(totals.load_kvar)} kvar; generation ${figure(totals.generation_kw)} kW`,
    ],
    ["Load flow", flow ?? "⚠ It has no solution; check the units."],
  ];
  fill(
    byId("import-totals"),
    el(
      "dl",
      facts.map(([name, value]) => [el("dt", name), el("dd", value)]),
    ),
  );
}

function drawPicture(picture) {
  const canvas = byId("import-picture");
  canvas.hidden = !picture;
  if (!picture) return;
  const { network, diagram, snapshot } = picture;
  const scene = makeScene({ network }, diagram);
  const { clientWidth: width, clientHeight: height } = canvas;
  const camera = Object.assign(new Camera(() => {}), { width, height, bounds: scene.bounds });
  camera.fit();
  const context = Object.assign(canvas, {
    width: width * devicePixelRatio,
    height: height * devicePixelRatio,
  }).getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  const shown = { scene, snapshot, isLive: true, study: null, faults: [], colourBy: "feeder" };
  paint(context, camera, makeDrawing(shown), {});
}

/** `corrections` has, by file, what was chosen for its columns; the menus write to it. */
function drawTables({ tables, meanings }, corrections) {
  const labels = new Map(Object.values(meanings).flatMap(Object.entries));
  const menu = ({ file, columns }, { number, heading, meaning, unit }) => {
    // A sheet may hold several tables, which a heading tells apart and a number does not.
    const isOwn =
      heading && !/^\d+$/.test(heading) && columns.filter((other) => other.heading === heading).length === 1;
    const key = isOwn ? heading : String(number);
    const chosen = corrections.get(file)?.get(key) ?? "";
    const name = (labels.get(meaning) ?? meaning?.replaceAll("_", " "))?.split(",")[0];
    const asRead = chosen ? "Find out by itself" : name ? `${name}${unit ? `, ${unit}` : ""}` : "✕ Not read";
    const groups = Object.entries(meanings).map(([label, members]) =>
      el(
        "optgroup",
        { label },
        Object.entries(members).map(([value, words]) => el("option", { value }, words)),
      ),
    );
    const select = el(
      "select",
      { id: `meaning ${file} ${key}`, ariaLabel: `Meaning of ${heading || `column ${number}`} in ${file}` },
      el("option", { value: "" }, asRead),
      groups,
    );
    select.onchange = () => {
      if (!corrections.has(file)) corrections.set(file, new Map());
      if (select.value) corrections.get(file).set(key, select.value);
      else corrections.get(file).delete(key);
    };
    return Object.assign(select, { value: chosen });
  };
  const leaveOut = (file) => {
    const box = el("input", {
      id: `leave ${file}`,
      type: "checkbox",
      checked: corrections.get(file) === LEFT_OUT,
    });
    box.onchange = () => (box.checked ? corrections.set(file, LEFT_OUT) : corrections.delete(file));
    return el("label.leave", box, " Leave it out");
  };
  const leftOut = [...corrections.keys()].filter((file) => corrections.get(file) === LEFT_OUT);
  const section = (read) => [
    leaveOut(read.file),
    el(
      "h3",
      read.file,
      el(
        "span.quiet",
        ` · ${counted(read.rows, "row")}, ${read.role ? `read as ${read.role}` : "not understood"}`,
      ),
    ),
    table(
      ["Column", "First cell", "Read as"],
      read.columns.map((column) => [
        column.heading || `No. ${column.number}`,
        column.example,
        menu(read, column),
      ]),
      3,
    ),
  ];
  const focused = document.activeElement.id;
  fill(
    byId("import-tables"),
    tables.filter(({ file }) => !leftOut.includes(file)).map((read) => el("div", section(read))),
    leftOut.map((file) => el("div", leaveOut(file), el("h3", file))),
  );
  if (focused) byId(focused)?.focus();
}

export function drawPreview(preview, corrections) {
  drawErrors(preview.errors);
  drawTotals(preview);
  drawPicture(preview.picture);
  fill(
    byId("import-warnings"),
    preview.warnings.map((warning) => el("p.notice.warning", inConsoleTerms(warning))),
  );
  drawTables(preview, corrections);
}
