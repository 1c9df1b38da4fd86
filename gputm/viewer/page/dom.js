// Small helpers for the document. Text only ever goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Rewriting the same text would drop a selection in it, and make a screen reader repeat it.
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export const setPressed = (id, pressed) => byId(id).setAttribute("aria-pressed", pressed);

export const percent = (share) => `${100 * share}%`;

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// Where a pointer event is in `target`, as shares of its size.
export function placeIn(target, event) {
  const box = target.getBoundingClientRect();
  return {
    x: clamp((event.clientX - box.left) / box.width, 0, 1),
    y: clamp((event.clientY - box.top) / box.height, 0, 1),
  };
}

const builtFrom = new WeakMap();

// Rebuilds only when `data` has changed, so that an open menu or a held slider survives a refresh.
export function fill(parent, data, build) {
  const key = JSON.stringify(data);
  if (builtFrom.get(parent) === key) return;
  builtFrom.set(parent, key);
  parent.replaceChildren(...data.map(build));
}
