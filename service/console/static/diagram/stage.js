// The diagram's canvas and toolbar.

import { byId, el, fill } from "../dom.js";
import { reporting } from "../notices.js";
import { change, state, watch } from "../state.js";
import { counted, figure } from "../words.js";
import { setLayout } from "../workspace.js";
import { Camera } from "./camera.js";
import { makeDrawing } from "./drawing.js";
import { startInspector } from "./inspector.js";
import { drawLegend } from "./legend.js";
import { paint } from "./painter.js";
import { elementNear } from "./scene.js";
import { startSearch } from "./search.js";

const POINTER_REACH_PX = 10;
const READABLE_SCALE = 45;

const canvas = byId("diagram");
const camera = new Camera(requestPaint);
let drawing = null;
let hovered = null;
let isPaintRequested = false;

function paintNow() {
  isPaintRequested = false;
  if (!drawing || camera.width === 0) return;
  const context = canvas.getContext("2d");
  context.setTransform(canvas.width / camera.width, 0, 0, canvas.height / camera.height, 0, 0);
  paint(context, camera, drawing, { selected: state.selected, hovered });
}

function requestPaint() {
  if (!isPaintRequested) requestAnimationFrame(paintNow);
  isPaintRequested = true;
}

/** Selects an element, and shows it close enough to read. */
export function locate(element) {
  change({ selected: element });
  if (camera.scale < READABLE_SCALE) camera.moveTo(element.x, element.y, READABLE_SCALE);
  else bringIntoView(element);
}

export function bringIntoView({ x, y }) {
  if (!camera.viewTest(-20)({ x, y })) camera.moveTo(x, y);
}

function resize() {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(camera, { width, height });
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  if (camera.bounds && camera.isFitted) camera.fit();
  paintNow();
}

function showScene({ scene }) {
  const isSamePicture = JSON.stringify(scene.bounds) === JSON.stringify(camera.bounds);
  camera.bounds = scene.bounds;
  hovered = null;
  if (!isSamePicture) camera.fit();
  byId("layout").hidden = !scene.hasCoordinates;
  byId("layout").querySelector(`[value=${scene.layout === "feeders" ? "feeders" : "auto"}]`).checked = true;
}

function showFigures({ snapshot: { summary } }) {
  const pair = (name, value) => el("span", `${name} `, el("b", value));
  const phase = summary?.v_min_phase ? `, phase ${summary.v_min_phase}` : "";
  const figures = summary && [
    pair("Loss", `${figure(summary.loss_kw, 2)} kW`),
    pair("Lowest", `${figure(summary.v_min_pu, 4)} p.u.${phase}`),
    summary.max_loading_percent !== null && pair("Loading", `${figure(summary.max_loading_percent, 0)}%`),
    summary.unserved_kw !== 0 && el("span.badge.bad", `${figure(summary.unserved_kw, 0)} kW unserved`),
    summary.violation_count > 0 &&
      el("span.badge.bad", `${counted(summary.violation_count, "limit")} broken`),
  ];
  fill(byId("state-figures"), figures ?? el("span.badge.bad", "This state has no load flow solution"));
}

function redraw() {
  if (!state.snapshot) return;
  drawing = makeDrawing(state);
  drawLegend(drawing);
  byId("colour-by").querySelector(`[value=${state.colourBy}]`).checked = true;
  requestPaint();
}

export function startDiagram() {
  const near = (x, y) => elementNear(state.scene, x, y, POINTER_REACH_PX / camera.scale);
  const hover = (element) => {
    if (element !== hovered) requestPaint();
    hovered = element;
    canvas.classList.toggle("pointing", element !== null);
  };
  camera.follow(canvas, {
    onPoint: (x, y) => hover(near(x, y)),
    onClick: (x, y) => change({ selected: near(x, y) }),
  });
  canvas.onpointerleave = () => hover(null);
  new ResizeObserver(resize).observe(canvas);

  watch(["scene"], showScene);
  watch(["snapshot"], showFigures);
  watch(["scene", "snapshot", "colourBy", "contingency", "faults", "tab"], redraw);
  watch(["step"], () => drawing.operated && !camera.isFitted && bringIntoView(drawing.operated));
  watch(["selected"], requestPaint);
  byId("colour-by").onchange = ({ target }) => change({ colourBy: target.value });
  byId("layout").onchange = reporting(({ target }) => setLayout(target.value));
  byId("zoom-in").onclick = () => camera.zoomBy(1.6);
  byId("zoom-out").onclick = () => camera.zoomBy(1 / 1.6);
  byId("zoom-fit").onclick = () => camera.fit();
  startSearch(locate);
  startInspector();
}
