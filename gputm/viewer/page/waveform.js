// The source's luminance in each column of the picture, on the PQ scale.

import { byId, setText } from "./dom.js";
import { frame } from "./frames.js";
import { TOP_CODE, codeOf, decades } from "./levels.js";
import { packed, paint } from "./paint.js";
import { COLOURS, Plot } from "./plot.js";
import { view } from "./view.js";

const ROWS = 128;
const GLOW = 45; // a row that holds 1/45 of its column is about two-thirds lit

function countRows({ codes, width }) {
  const counts = new Uint16Array(width * ROWS);
  for (let index = 0; index < codes.length; index++) {
    const row = ROWS - 1 - Math.floor((codes[index] * ROWS) / (TOP_CODE + 1));
    counts[row * width + (index % width)] += 1;
  }
  return { codes: counts, width, height: ROWS };
}

let glows = [];

function glowByCount(columnHeight) {
  if (glows.length !== columnHeight + 1) {
    const glow = (_, count) => packed(150, 240, 180, 255 * (1 - Math.exp((-GLOW * count) / columnHeight)));
    glows = Uint32Array.from({ length: columnHeight + 1 }, glow);
  }
  return glows;
}

function draw(plot) {
  if (!frame.value?.levels) return;
  const { levels, unit, nits_per_unit } = frame.value;
  setText("waveform-unit", unit);
  plot.row(0, "0");
  for (const { nits, label } of decades(0.5, 10000, nits_per_unit)) plot.row(codeOf(nits) / TOP_CODE, label);
  plot.context.drawImage(paint(countRows(levels), glowByCount(levels.height)), 0, 0, plot.width, plot.height);
  if (view.value.zebras) {
    const y = codeOf(view.value.zebraNits) / TOP_CODE;
    plot.line([[0, y], [1, y]], COLOURS.accent);
  }
}

export function startWaveform() {
  const { redraw } = new Plot(byId("waveform-plot"), draw);
  view.watch(({ waveform }) => (byId("waveform-scope").hidden = !waveform));
  view.watch(redraw);
  frame.watch(redraw);
}
