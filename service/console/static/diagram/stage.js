// The diagram's canvas and toolbar.

import { byId } from "../dom.js";
import { reporting } from "../notices.js";
import { change, state, watch } from "../state.js";
import { setLayout } from "../workspace.js";
import { startBanner } from "./banner.js";
import { Camera } from "./camera.js";
import { coloursOnOffer } from "./colours.js";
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

function redraw() {
  if (!state.snapshot) return;
  drawing = makeDrawing(state);
  drawLegend(drawing);
  const offered = coloursOnOffer(state);
  for (const input of byId("colour-by").elements) {
    input.checked = input.value === drawing.colourBy;
    input.parentElement.hidden = !offered.includes(input.value);
  }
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
  watch(
    ["scene", "snapshot", "colourBy", "contingency", "faults", "tab", "isLive", "study", "check"],
    redraw,
  );
  watch(["step"], () => drawing.operated && !camera.isFitted && bringIntoView(drawing.operated));
  watch(["selected"], requestPaint);
  byId("colour-by").onchange = ({ target }) => change({ colourBy: target.value });
  byId("layout").onchange = reporting(({ target }) => setLayout(target.value));
  byId("zoom-in").onclick = () => camera.zoomBy(1.6);
  byId("zoom-out").onclick = () => camera.zoomBy(1 / 1.6);
  byId("zoom-fit").onclick = () => camera.fit();
  startSearch(locate);
  startInspector();
  startBanner();
}
