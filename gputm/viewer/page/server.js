// The server's state, and the changes on their way to it.

import { Signal } from "./signal.js";
import { toast } from "./toast.js";

const REFRESH_MS = 400;
const PATIENCE_MS = 5000; // a pulled cable gives no error, only silence

export const state = new Signal();
export const reachable = new Signal(true);

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export const ask = (path, options) =>
  fetch(path, { cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS), ...options });

const waiting = [];
let sending = false;
let changesMade = 0;

// One request is in flight at a time. What piles up behind it is merged, and the newest value wins.
export function send(path, change) {
  changesMade += 1;
  const last = waiting.at(-1);
  if (last?.path === path && !resetsOthers(last.change) && !resetsOthers(change)) {
    last.change = merged(last.change, change);
  } else {
    waiting.push({ path, change });
  }
  if (!sending) sendWaiting();
}

const resetsOthers = (change) => "preset" in change || "operator" in change;

function merged(older, newer) {
  const both = { ...older, ...newer };
  if (both.parameters) both.parameters = { ...older.parameters, ...newer.parameters };
  return both;
}

async function sendWaiting() {
  sending = true;
  let answer;
  while (waiting.length) answer = await post(waiting.shift());
  sending = false;
  // Only the last answer is shown: an earlier one would pull a moving slider back.
  if (answer) state.set(answer);
}

async function post({ path, change }) {
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await ask(path, { method: "POST", headers, body: JSON.stringify(change) });
    const answer = await response.json();
    if (response.ok) return answer;
    toast(answer.error);
  } catch {
    toast("gputm did not take that change.");
  }
  return null;
}

async function fetchState() {
  try {
    const response = await ask("/api/state");
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

export async function followState() {
  for (;;) {
    const changesBefore = sending ? NaN : changesMade;
    const answer = await fetchState();
    reachable.set(answer !== null);
    if (answer && changesMade === changesBefore) state.set(answer);
    await sleep(REFRESH_MS);
  }
}
