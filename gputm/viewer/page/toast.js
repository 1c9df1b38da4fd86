// A message that shows over the picture for a moment.

import { byId } from "./dom.js";

const SHOWN_MS = 5000;
let timer;

export function toast(text) {
  Object.assign(byId("toast"), { textContent: text, hidden: false });
  clearTimeout(timer);
  timer = setTimeout(() => (byId("toast").hidden = true), SHOWN_MS);
}
