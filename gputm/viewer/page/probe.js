// Reads the source's level under the pointer, and the curve of its block.

import { byId, percent, placeIn, setText } from "./dom.js";
import { frame } from "./frames.js";
import { rounded } from "./levels.js";
import { ask, sleep } from "./server.js";
import { Signal } from "./signal.js";

const REST_MS = 60; // faster than this, nobody can read the number

export const probe = new Signal(null);

let place = null;
let outdated = false;
let reading = false;

async function fetchProbe({ x, y }) {
  try {
    const response = await ask(`/api/probe?x=${x.toFixed(4)}&y=${y.toFixed(4)}`);
    return response.status === 200 ? await response.json() : null;
  } catch {
    return null; // the status already says that the server is gone
  }
}

async function read() {
  outdated = true;
  if (reading) return;
  reading = true;
  while (outdated && place) {
    outdated = false;
    const answer = await fetchProbe(place);
    if (place) probe.set(answer);
    await sleep(REST_MS);
  }
  reading = false;
}

function pointAt(event) {
  place = placeIn(byId("picture"), event);
  const pointer = byId("pointer");
  Object.assign(pointer.style, { left: percent(place.x), top: percent(place.y) });
  pointer.classList.toggle("near-right", place.x > 0.8);
  pointer.classList.toggle("near-top", place.y < 0.15);
  read();
}

function show(answer) {
  const level = answer ? `${rounded(answer.level)} ${frame.value?.unit ?? ""}` : "";
  setText("pointer-level", level);
  setText("probe-reading", answer ? `${answer.curve ? "Block" : "Pixel"}, ${level}` : "Point at the picture");
  byId("pointer").hidden = !answer;
  byId("block").hidden = !answer?.block;
  if (answer?.block) {
    const { x, y, width, height } = answer.block;
    const box = { left: percent(x), top: percent(y), width: percent(width), height: percent(height) };
    Object.assign(byId("block").style, box);
  }
}

export function startProbe() {
  const picture = byId("picture");
  picture.onpointerdown = picture.onpointermove = pointAt;
  picture.onpointerleave = (event) => {
    if (event.pointerType !== "mouse") return; // a finger cannot hover, so its place is kept
    place = null;
    probe.set(null);
  };
  frame.watch(read);
  probe.watch(show);
}
