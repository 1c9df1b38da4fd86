// The viewing aids that are on. They belong to this viewer, and change nothing for others or in a recording.

import { byId, setPressed } from "./dom.js";
import { Signal } from "./signal.js";

export const view = new Signal({
  wipe: false,
  wipeShare: 0.5,
  waveform: false,
  falseColour: false,
  zebras: false,
  zebraNits: 1000,
});

const TOGGLES = { wipe: "wipe", waveform: "waveform", "false-colour": "falseColour", zebras: "zebras" };

export function startView() {
  for (const [id, name] of Object.entries(TOGGLES)) {
    byId(id).onclick = () => view.update({ [name]: !view.value[name] });
    view.watch((aids) => setPressed(id, aids[name]));
  }

  byId("full-screen").hidden = !document.fullscreenEnabled;
  byId("full-screen").onclick = () =>
    document.fullscreenElement ? document.exitFullscreen() : byId("viewer").requestFullscreen();
  document.onfullscreenchange = () => setPressed("full-screen", Boolean(document.fullscreenElement));
}
