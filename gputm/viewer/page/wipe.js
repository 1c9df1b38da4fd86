// The divider between the global curve and the look.

import { byId, clamp, percent, placeIn } from "./dom.js";
import { view } from "./view.js";

const KEY_STEPS = { ArrowLeft: -0.02, ArrowRight: 0.02 };

export function startWipe() {
  const divider = byId("divider");
  divider.onpointerdown = (event) => divider.setPointerCapture(event.pointerId);
  divider.onpointermove = (event) => {
    if (divider.hasPointerCapture(event.pointerId)) view.update({ wipeShare: placeIn(byId("picture"), event).x });
  };
  // Chromium takes a quick drag for a fling, and then spends the next tap on stopping it.
  byId("frame").addEventListener("touchmove", (event) => event.preventDefault(), { passive: false });
  divider.onkeydown = (event) => {
    if (!(event.key in KEY_STEPS)) return;
    event.preventDefault();
    view.update({ wipeShare: clamp(view.value.wipeShare + KEY_STEPS[event.key], 0, 1) });
  };
  view.watch(({ wipe, wipeShare, falseColour }) => {
    divider.hidden = !wipe || falseColour; // false colour hides both sides
    divider.style.left = percent(wipeShare);
    divider.setAttribute("aria-valuenow", Math.round(100 * wipeShare));
  });
}
