// Finds room on the map for text. Text never covers text or a switch, and avoids links if it can.

const CELL = 3;
const LINE = 1;
const TAKEN = 2;

/** A box is {x, y, width, height}, with x and y at its middle. */
export class Space {
  #columns;
  #rows;
  #cells;

  constructor(width, height) {
    this.#columns = Math.ceil(width / CELL);
    this.#rows = Math.ceil(height / CELL);
    this.#cells = new Uint8Array(this.#columns * this.#rows);
  }

  includes({ x, y }) {
    return this.#cell(Math.floor(x / CELL), Math.floor(y / CELL)) >= 0;
  }

  addLine(curve, aside = 0) {
    const steps = Math.min(curve.length / CELL, this.#columns + this.#rows);
    for (let step = 0; step <= steps; step++) {
      const { x, y } = curve.point(step / steps, aside);
      const cell = this.#cell(Math.floor(x / CELL), Math.floor(y / CELL));
      if (cell >= 0) this.#cells[cell] ||= LINE;
    }
  }

  take(box) {
    for (const cell of this.#cellsOf(box)) if (cell >= 0) this.#cells[cell] = TAKEN;
  }

  /** Takes the first of the boxes that crosses the fewest lines. Null if none is free. */
  takeBest(boxes, mostCrossed = Infinity) {
    const costs = boxes.map((box) => this.#cost(box));
    const least = Math.min(...costs);
    if (least === Infinity || least > mostCrossed) return null;
    const best = boxes[costs.indexOf(least)];
    this.take(best);
    return best;
  }

  #cost(box) {
    let crossed = 0;
    for (const cell of this.#cellsOf(box)) {
      if (cell < 0 || this.#cells[cell] === TAKEN) return Infinity;
      crossed += this.#cells[cell];
    }
    return crossed;
  }

  #cellsOf({ x, y, width, height }) {
    const [left, right] = [x - width / 2, x + width / 2].map((edge) => Math.round(edge / CELL));
    const [top, bottom] = [y - height / 2, y + height / 2].map((edge) => Math.round(edge / CELL));
    const cells = [];
    for (let row = top; row < bottom; row++) {
      for (let column = left; column < right; column++) cells.push(this.#cell(column, row));
    }
    return cells;
  }

  /** -1 outside the screen. */
  #cell(column, row) {
    const inside = column >= 0 && column < this.#columns && row >= 0 && row < this.#rows;
    return inside ? row * this.#columns + column : -1;
  }
}

const DIRECTIONS = [
  [0, -1],
  [0, 1],
  [1, 0],
  [-1, 0],
  [1, -1],
  [-1, -1],
  [1, 1],
  [-1, 1],
];

/** Boxes of this size on every side of a point, `gap` pixels from it. */
export function boxesAround({ x, y }, width, height, gap) {
  return DIRECTIONS.map(([right, down]) => {
    const reach = right && down ? gap * 0.65 : gap;
    return {
      x: x + right * (width / 2 + reach),
      y: y + down * (height / 2 + reach),
      width,
      height,
    };
  });
}
