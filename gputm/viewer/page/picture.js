// Draws the picture, with the aids that lie over it.

import { byId } from "./dom.js";
import { drawFalseColour } from "./false-colour.js";
import { frame } from "./frames.js";
import { view } from "./view.js";
import { drawZebras } from "./zebras.js";

const canvas = byId("picture");
const context = canvas.getContext("2d", { alpha: false });

function draw() {
  if (!frame.value) return;
  const { picture, wipe, levels, serial } = frame.value;
  const { width, height } = picture;
  const aids = view.value;
  if (canvas.width !== width || canvas.height !== height) {
    Object.assign(canvas, { width, height });
    byId("frame").style.setProperty("--aspect", width / height);
  }
  context.drawImage(picture, 0, 0);
  if (aids.wipe && wipe) {
    const share = aids.wipeShare;
    context.drawImage(wipe, 0, 0, share * wipe.width, wipe.height, 0, 0, share * width, height);
  }
  if (aids.falseColour && levels) drawFalseColour(context, levels);
  if (aids.zebras && levels) drawZebras(context, levels, aids.zebraNits);
  canvas.dataset.serial = serial;
}

export function startPicture() {
  frame.watch(draw);
  view.watch(draw);
}
