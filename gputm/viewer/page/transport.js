// Pause and seek, for a source that is a file.

import { byId, clamp, percent, setText } from "./dom.js";
import { frame } from "./frames.js";
import { send, state } from "./server.js";

export function clock(seconds) {
  const whole = Math.floor(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

const preciseClock = (seconds) => `${clock(seconds)}.${Math.floor(10 * seconds) % 10}`;

const seek = byId("seek");
let held = false;

function showPosition(position) {
  const duration = state.value?.duration;
  if (!duration) return;
  seek.max = duration;
  seek.value = position;
  seek.style.setProperty("--to", percent(position / duration));
  setText("time", `${preciseClock(position)} / ${preciseClock(duration)}`);
}

function seekTo(position) {
  showPosition(position);
  send("/api/transport", { position });
}

export function skip(seconds) {
  const { seekable, duration } = state.value ?? {};
  if (seekable && duration) seekTo(clamp(seek.valueAsNumber + seconds, 0, duration));
}

export function startTransport() {
  const followPicture = () => held || showPosition(frame.value?.position ?? 0);
  byId("pause").onclick = () => send("/api/transport", { paused: state.value.status !== "paused" });
  seek.oninput = () => seekTo(seek.valueAsNumber);
  seek.onpointerdown = () => (held = true);
  for (const release of ["pointerup", "pointercancel"]) addEventListener(release, () => (held = false));
  frame.watch(followPicture);
  state.watch(({ seekable, duration, status }) => {
    byId("transport").hidden = !seekable;
    seek.hidden = !duration;
    setText("pause", status === "paused" ? "Play" : "Pause");
    followPicture();
  });
}
