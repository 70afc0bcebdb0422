// Helpers that create and update elements. Strings are always inserted as text, never as markup.

export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

// Make an element and set its properties, as for a form's controls.
export function control(tag, properties, ...children) {
  return Object.assign(element(tag, "", ...children), properties);
}

// A radio button or a checkbox with its label, and a note under that.
export function choice(properties, title, note = "") {
  const words = element("span", "", title, element("span", "note", note));
  return element("label", "", control("input", properties), words);
}

export function shape(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export function fromTemplate(id) {
  return document.getElementById(id).content.firstElementChild.cloneNode(true);
}

// Unchanged text is left alone: screen readers would repeat it, and a selection would be lost.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

const builtFrom = new WeakMap();

// Rebuild the children of `parent` with `build(data)`, but only when the data has changed.
export function fill(parent, data, build) {
  const key = JSON.stringify(data);
  if (builtFrom.get(parent) === key) return;
  builtFrom.set(parent, key);
  const controls = () => [...parent.querySelectorAll("a, button, input, select")];
  const focused = controls().indexOf(document.activeElement);
  parent.replaceChildren(...build(data));
  controls()[focused]?.focus();
}

// Whether an element is rendered. checkVisibility would do, but Safari lacks it before version 17.4.
export const isShown = (target) => target.getClientRects().length > 0;

// Handle a click, but not the second half of a double click: the first half may have changed the button's action.
export function onSingleClick(button, handle) {
  button.onclick = (event) => event.detail > 1 || handle();
}

export const percent = (share) => (Number.isFinite(share) ? `${Math.round(100 * share)}%` : "–");
export const tenths = (value) => (Number.isFinite(value) ? value.toFixed(1) : "–");

// Set a cue's symbol: an arrow along `direction`, a ring for rest at (0, 0), or a cross if there is no direction.
export function drawSymbol(symbol, direction) {
  const [x, y] = direction ?? [1, 0];
  symbol.dataset.shape = !direction ? "cross" : x || y ? "arrow" : "ring";
  symbol.style.rotate = `${-Math.atan2(y, x)}rad`;
}
