// How wide a text will be, before it is drawn.

const ruler = new OffscreenCanvas(1, 1).getContext("2d");
const widths = new Map();

/** In the page's font, at this size in pixels. */
export function textWidth(text, size) {
  if (!widths.has(text)) {
    if (!widths.size) ruler.font = `600 100px ${getComputedStyle(document.body).fontFamily}`;
    widths.set(text, ruler.measureText(text).width / 100);
  }
  return widths.get(text) * size;
}
