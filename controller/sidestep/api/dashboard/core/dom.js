// Describes elements, and updates the page in place, so that focus, scrolling and selected text
// survive each second's new figures. A string only ever becomes a text node or an attribute.

const SVG = "http://www.w3.org/2000/svg";
const described = new WeakMap();

export const byId = (id) => document.getElementById(id);

/** `h("td.number", {title}, "5")`. An element whose `key` changes is made afresh. */
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  return { tag, attributes: { class: classes.join(" ") || null, ...attributes }, children };
}

/** Null and false hold a place, so that the children after them keep their elements. */
export function render(parent, ...children) {
  const keepFocus = parent.contains(document.activeElement) && rememberFocus();
  updateChildren(parent, children);
  if (keepFocus) keepFocus();
}

/**
 * Returns a function to call after a change that may remove or disable the focused element. The
 * focus then goes to the same row, or to the one in its place, or else to the region around it.
 */
export function rememberFocus() {
  const focused = document.activeElement;
  const region = focused.closest("dialog, [tabindex='-1']");
  const row = focused.closest("tr");
  const [body, place, key] = [row?.parentElement, row?.sectionRowIndex, keyOf(row)];
  return () => {
    if (document.activeElement !== document.body && !document.activeElement.disabled) return;
    const rows = body?.isConnected ? [...body.rows] : [];
    const heir = rows.find((x) => key && keyOf(x) === key) ?? rows[place] ?? rows.at(-1);
    (heir?.querySelector("button") ?? region)?.focus({ preventScroll: true });
  };
}

const keyOf = (element) => described.get(element)?.key;

function updateChildren(parent, children) {
  let node = parent.firstChild;
  for (const child of children.flat(Infinity)) {
    const next = node?.nextSibling;
    const updated = child?.tag ? updateElement(parent, node, child) : updateText(node, child);
    if (!node) parent.append(updated);
    else if (updated !== node) node.replaceWith(updated);
    node = next;
  }
  while (node) {
    const next = node.nextSibling;
    node.remove();
    node = next;
  }
}

/** Calls `draw(width, height)` on each change of size. Returns a function that draws again. */
export function drawToSize(svg, draw) {
  const redraw = () => {
    const { clientWidth, clientHeight } = svg.parentElement;
    if (clientWidth && clientHeight) draw(clientWidth, clientHeight);
  };
  new ResizeObserver(redraw).observe(svg.parentElement);
  return redraw;
}

const isAbsent = (value) => value == null || value === false;

function updateText(node, value) {
  const text = isAbsent(value) ? "" : String(value);
  if (!(node instanceof Text)) return new Text(text);
  if (node.data !== text) node.data = text;
  return node;
}

function updateElement(parent, node, { tag, attributes, children }) {
  const fits = node?.localName === tag && described.get(node).key === attributes.key;
  const element = fits ? node : document.createElementNS(namespaceOf(parent, tag), tag);
  const earlier = described.get(element) ?? {};
  for (const name in { ...earlier, ...attributes }) {
    const value = attributes[name];
    if (name === "key" || value === earlier[name]) continue;
    if (name.startsWith("on")) element[name] = value;
    else if (isAbsent(value)) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? "" : value);
  }
  described.set(element, attributes);
  updateChildren(element, children);
  return element;
}

const namespaceOf = (parent, tag) => (tag === "svg" ? SVG : parent.namespaceURI);
