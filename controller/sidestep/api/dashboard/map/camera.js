// Which part of the map is on the screen. Lines and text keep their size at every zoom.

import { boundsOf } from "./positions.js";

const MARGIN = { x: 70, y: 34 };
const LEAST_ZOOM = 0.6;
const MOST_ZOOM = 40;
const MOST_FRAMING_ZOOM = 3;
const FRAMED_SHARE = 0.8;

export class Camera {
  #world = { x: 0, y: 0, width: 1, height: 1 };
  #screen = { width: 1, height: 1 };
  #view = { x: 0, y: 0, zoom: 1 };
  /** The user's own view, while `frame` has borrowed the camera. */
  #borrowed = null;
  #onMove;

  constructor(onMove) {
    this.#onMove = onMove;
  }

  setWorld(points) {
    this.#world = boundsOf(points);
    this.fit();
  }

  setScreen(width, height) {
    this.#screen = { width, height };
  }

  get scale() {
    return this.#view.zoom * this.#scaleToFit(this.#world);
  }

  toScreen({ x, y }) {
    const { scale } = this;
    return {
      x: (x - this.#view.x) * scale + this.#screen.width / 2,
      y: (y - this.#view.y) * scale + this.#screen.height / 2,
    };
  }

  fit() {
    this.#move({ ...this.#world, zoom: 1 });
  }

  pan(dx, dy) {
    const { x, y, zoom } = this.#view;
    this.#move({ x: x - dx / this.scale, y: y - dy / this.scale, zoom });
  }

  /** The point `about`, in pixels from the middle of the screen, stays where it is. */
  zoom(factor, about = { x: 0, y: 0 }) {
    const { x, y, zoom: before } = this.#view;
    const zoom = Math.min(MOST_ZOOM, Math.max(LEAST_ZOOM, before * factor));
    const shift = (1 - before / zoom) / this.scale;
    this.#move({ x: x + about.x * shift, y: y + about.y * shift, zoom });
  }

  /** Shows these points until `release`. */
  frame(points) {
    const own = this.#borrowed ?? this.#view;
    const bounds = boundsOf(points);
    const zoom = (FRAMED_SHARE * this.#scaleToFit(bounds)) / this.#scaleToFit(this.#world);
    if (zoom > 1) this.#move({ ...bounds, zoom: Math.min(MOST_FRAMING_ZOOM, zoom) });
    else this.fit();
    this.#borrowed = own;
  }

  release() {
    if (this.#borrowed) this.#move(this.#borrowed);
  }

  #move(view) {
    this.#view = view;
    this.#borrowed = null;
    this.#onMove();
  }

  #scaleToFit({ width, height }) {
    const room = (length, margin) => Math.max(length - 2 * margin, length / 2);
    return Math.min(
      room(this.#screen.width, MARGIN.x) / (width || 1e-9),
      room(this.#screen.height, MARGIN.y) / (height || 1e-9),
    );
  }
}
