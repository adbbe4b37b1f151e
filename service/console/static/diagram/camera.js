// Which part of the diagram is in view, and the pointer and keys that move it.

const PADDING_PX = 40;
const MOST_FITTED_SCALE = 110;
const MOST_SCALE = 2000;
const DRAG_PX = 4;
const KEY_PAN_PX = 60;

export class Camera {
  x = 0;
  y = 0;
  scale = 1; // pixels to a usual branch
  width = 0;
  height = 0;
  isFitted = true;

  constructor(onMove) {
    this.onMove = onMove;
  }

  screenX = (x) => (x - this.x) * this.scale + this.width / 2;
  screenY = (y) => (y - this.y) * this.scale + this.height / 2;
  toDiagram = (screenX, screenY) => [
    this.x + (screenX - this.width / 2) / this.scale,
    this.y + (screenY - this.height / 2) / this.scale,
  ];

  /** A test of whether an element is in view, or within `marginPx` of it. */
  viewTest(marginPx) {
    const [left, top] = this.toDiagram(-marginPx, -marginPx);
    const [right, bottom] = this.toDiagram(this.width + marginPx, this.height + marginPx);
    return ({ x, y, bounds }) =>
      bounds
        ? bounds.right >= left && bounds.left <= right && bounds.bottom >= top && bounds.top <= bottom
        : x >= left && x <= right && y >= top && y <= bottom;
  }

  get fittedScale() {
    const { left, top, right, bottom } = this.bounds;
    const room = (length) => Math.max(length - 2 * PADDING_PX, length / 2, 1);
    return Math.min(room(this.width) / (right - left), room(this.height) / (bottom - top), MOST_FITTED_SCALE);
  }

  fit() {
    const { left, top, right, bottom } = this.bounds;
    this.moveTo((left + right) / 2, (top + bottom) / 2, this.fittedScale);
    this.isFitted = true;
  }

  moveTo(x, y, scale = this.scale) {
    Object.assign(this, { x, y, scale, isFitted: false });
    this.onMove();
  }

  panBy(rightPx, downPx) {
    this.moveTo(this.x + rightPx / this.scale, this.y + downPx / this.scale);
  }

  zoomBy(factor, screenX = this.width / 2, screenY = this.height / 2) {
    const [x, y] = this.toDiagram(screenX, screenY);
    const scale = Math.max(this.fittedScale / 2, Math.min(this.scale * factor, MOST_SCALE));
    this.moveTo(x - (screenX - this.width / 2) / scale, y - (screenY - this.height / 2) / scale, scale);
  }

  /** Dragging pans, and the wheel or a pinch zooms. `onPoint` and `onClick` get a place in the diagram. */
  follow(canvas, { onPoint, onClick }) {
    const pressed = new Map();
    let draggedPx = 0;
    canvas.onpointerdown = (event) => {
      if (event.button !== 0) return;
      canvas.setPointerCapture(event.pointerId);
      pressed.set(event.pointerId, [event.offsetX, event.offsetY]);
      if (pressed.size === 1) draggedPx = 0;
    };
    canvas.onpointermove = ({ pointerId, offsetX: x, offsetY: y }) => {
      if (!pressed.has(pointerId)) return onPoint(...this.toDiagram(x, y));
      const [lastX, lastY] = pressed.get(pointerId);
      const other = [...pressed].find(([id]) => id !== pointerId)?.[1];
      pressed.set(pointerId, [x, y]);
      draggedPx += Math.hypot(x - lastX, y - lastY);
      if (other)
        this.zoomBy(
          Math.hypot(x - other[0], y - other[1]) / (Math.hypot(lastX - other[0], lastY - other[1]) || 1),
          ...other,
        );
      else if (draggedPx > DRAG_PX) this.panBy(lastX - x, lastY - y);
    };
    canvas.onpointerup = ({ pointerId, offsetX, offsetY }) => {
      if (pressed.delete(pointerId) && draggedPx <= DRAG_PX) onClick(...this.toDiagram(offsetX, offsetY));
    };
    canvas.onpointercancel = ({ pointerId }) => pressed.delete(pointerId);
    const onWheel = (event) => {
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
    };
    canvas.addEventListener("wheel", onWheel, { passive: false });
    const keys = {
      ArrowLeft: () => this.panBy(-KEY_PAN_PX, 0),
      ArrowRight: () => this.panBy(KEY_PAN_PX, 0),
      ArrowUp: () => this.panBy(0, -KEY_PAN_PX),
      ArrowDown: () => this.panBy(0, KEY_PAN_PX),
      "+": () => this.zoomBy(1.5),
      "=": () => this.zoomBy(1.5),
      "-": () => this.zoomBy(1 / 1.5),
      0: () => this.fit(),
    };
    canvas.onkeydown = (event) => {
      if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    };
  }
}
