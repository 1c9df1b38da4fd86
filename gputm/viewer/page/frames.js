// Fetches and decodes frames. The page asks for each one, so a slow viewer skips frames and never lags.

import { sleep } from "./server.js";
import { Signal } from "./signal.js";
import { view } from "./view.js";

const RETRY_MS = 300;
const PATIENCE_MS = 10000;

// The server's header, with `picture` and `wipe` as bitmaps and `levels.codes` as 10-bit PQ.
export const frame = new Signal();

let serial = 0;
let extras = "";
let request = new AbortController();

function chooseExtras({ wipe, waveform, falseColour, zebras }) {
  const wanted = (wipe ? "&wipe=1" : "") + (waveform || falseColour || zebras ? "&levels=1" : "");
  if (wanted === extras) return;
  extras = wanted;
  serial = 0; // a paused frame has to come again
  request.abort("extras");
}

// Resolves to null when there is nothing new.
async function fetchNext() {
  const own = (request = new AbortController());
  const timer = setTimeout(() => own.abort("silence"), PATIENCE_MS);
  try {
    const response = await fetch(`/api/frame?after=${serial}${extras}`, { cache: "no-store", signal: own.signal });
    if (response.status === 204) return null;
    if (!response.ok) throw new Error(response.statusText);
    const packet = unpack(await response.arrayBuffer());
    serial = packet.header.serial;
    return packet;
  } catch {
    serial = 0; // a restarted server counts afresh
    if (own.signal.reason !== "extras") await sleep(RETRY_MS);
    return null;
  } finally {
    clearTimeout(timer);
  }
}

function unpack(body) {
  let offset = 4 + new DataView(body).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(body.slice(4, offset)));
  const blobs = {};
  for (const { name, bytes } of header.blobs) {
    blobs[name] = body.slice(offset, offset + bytes);
    offset += bytes;
  }
  return { header, blobs };
}

const decodeJpeg = (bytes) => bytes && createImageBitmap(new Blob([bytes], { type: "image/jpeg" }));

async function show({ header, blobs }) {
  const [picture, wipe] = await Promise.all([decodeJpeg(blobs.picture), decodeJpeg(blobs.wipe)]);
  const levels = blobs.levels && { ...header.levels, codes: new Uint16Array(blobs.levels) };
  const previous = frame.value;
  frame.set({ ...header, picture, wipe, levels });
  // The garbage collector is too slow for 30 bitmaps a second.
  previous?.picture.close();
  previous?.wipe?.close();
}

export async function followFrames() {
  view.watch(chooseExtras);
  let next = fetchNext();
  for (;;) {
    const packet = await next;
    while (document.hidden) await sleep(RETRY_MS); // a hidden tab costs the rig nothing
    next = fetchNext(); // travels while this one is decoded
    if (packet) await show(packet).catch(reportError);
  }
}
