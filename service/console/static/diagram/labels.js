// Writes each label at the first free place round its element, or not at all, so that none overlap.

const CELL_PX = 2;
const HEIGHT_PX = 12;
const MOST_CHARACTERS = 28;
const [FREE, LINE, TAKEN] = [0, 1, 2];
const FAMILY = 'system-ui, "Segoe UI", Arial, sans-serif';
const STYLES = {
  strong: { font: `700 12px ${FAMILY}`, fillStyle: "#17202b" },
  switch: { font: `italic 11px ${FAMILY}`, fillStyle: "#17202b" },
  bus: { font: `11px ${FAMILY}`, fillStyle: "#4a5666" },
  value: { font: `10px ${FAMILY}`, fillStyle: "#0b5cad" },
};

export class Labeller {
  constructor(context, width, height) {
    Object.assign(this, { context, width, height, columns: Math.ceil(width / CELL_PX) + 1 });
    this.cells = new Uint8Array(this.columns * (Math.ceil(height / CELL_PX) + 1));
  }

  /** Calls `visit` with the range of cells that a box covers in each row. */
  #eachRow(left, top, right, bottom, visit) {
    const cell = (px, most) => Math.floor(Math.max(0, Math.min(px, most)) / CELL_PX);
    const [first, last] = [cell(left, this.width), cell(right, this.width)];
    for (let row = cell(top, this.height); row <= cell(bottom, this.height); row++)
      visit(row * this.columns + first, row * this.columns + last + 1);
  }

  #worstIn(...box) {
    let worst = FREE;
    this.#eachRow(...box, (start, stop) => {
      for (let cell = start; cell < stop; cell++) worst = Math.max(worst, this.cells[cell]);
    });
    return worst;
  }

  #take(...box) {
    this.#eachRow(...box, (start, stop) => this.cells.fill(TAKEN, start, stop));
  }

  keepClear(x, y, radius) {
    this.#take(x - radius, y - radius, x + radius, y + radius);
  }

  /** A label lies on a line only if it has no other place. */
  avoidLine(fromX, fromY, toX, toY) {
    const count = Math.min(Math.hypot(toX - fromX, toY - fromY) / CELL_PX, 1500) || 1;
    for (let done = 0; done <= count; done++) {
      const [x, y] = [fromX + ((toX - fromX) * done) / count, fromY + ((toY - fromY) * done) / count];
      if (x >= 0 && y >= 0 && x < this.width && y < this.height)
        this.cells[Math.floor(y / CELL_PX) * this.columns + Math.floor(x / CELL_PX)] ||= LINE;
    }
  }

  write(words, style, x, y, radius) {
    const { context } = this;
    const text = words.length > MOST_CHARACTERS ? `${words.slice(0, MOST_CHARACTERS - 1)}…` : words;
    Object.assign(context, STYLES[style]);
    const width = context.measureText(text).width;
    const gap = radius + CELL_PX + 0.5;
    const [above, below, middle] = [y - gap - HEIGHT_PX, y + gap, y - HEIGHT_PX / 2];
    const [centre, right, left] = [x - width / 2, x + gap, x - gap - width];
    const [near, far] = style === "bus" ? [above, below] : [below, above];
    const inRow = (top) => [centre, x + 4, x - 4 - width].map((start) => [start, top]);
    const underCaption =
      style === "value" && radius > HEIGHT_PX / 2 + 2 ? [[centre, below + HEIGHT_PX + CELL_PX]] : [];
    const places = [...inRow(near), [right, middle], [left, middle], ...inRow(far), ...underCaption]
      .map(([startX, startY]) => [startX, startY, startX + width, startY + HEIGHT_PX])
      .filter((box) => box[0] >= 0 && box[1] >= 0 && box[2] <= this.width && box[3] <= this.height);
    const box =
      places.find((place) => this.#worstIn(...place) === FREE) ??
      places.find((place) => this.#worstIn(...place) === LINE);
    if (!box) return;
    this.#take(box[0] - 3, box[1], box[2] + 3, box[3]);
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 3, textBaseline: "middle" });
    context.strokeText(text, box[0], box[1] + HEIGHT_PX / 2 + 0.5);
    context.fillText(text, box[0], box[1] + HEIGHT_PX / 2 + 0.5);
  }
}
