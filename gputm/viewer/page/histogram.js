// The source's histogram, under the global curve and the curve of the block that is pointed at.

import { byId, clamp } from "./dom.js";
import { frame } from "./frames.js";
import { decades } from "./levels.js";
import { COLOURS, Plot } from "./plot.js";
import { probe } from "./probe.js";

const LOW_STOPS = -8; // log2 nits
const HIGH_STOPS = 14;

const across = (stops) => clamp((stops - LOW_STOPS) / (HIGH_STOPS - LOW_STOPS), 0, 1);
const spread = (values) => values.map((value, index) => [index / (values.length - 1), value]);

function draw(plot) {
  if (!frame.value) return;
  const { histogram, curve, unit, nits_per_unit } = frame.value;
  if (!histogram) {
    plot.text("SDR input passes unchanged, so it has no curve.", plot.width / 2, plot.height / 2);
    return;
  }
  for (const signal of [0, 0.5, 1]) plot.row(signal, `${100 * signal}%`);
  decades(2 ** LOW_STOPS, 2 ** HIGH_STOPS, nits_per_unit).forEach(({ nits, label }, index) => {
    plot.column(across(Math.log2(nits)), index ? label : `${label} ${unit}`);
  });
  // The square root keeps a small highlight in sight beside a large wall.
  const tallest = Math.max(...histogram) || 1;
  plot.area(spread(histogram.map((share) => 0.9 * Math.sqrt(share / tallest))), "#ffffff30");
  if (curve) plot.line(spread(curve), COLOURS.accent, 2);
  if (probe.value) {
    const x = across(probe.value.stops);
    plot.line([[x, 0], [x, 1]], COLOURS.local);
    if (probe.value.curve) plot.line(spread(probe.value.curve), COLOURS.local, 2);
  }
}

export function startHistogram() {
  const { redraw } = new Plot(byId("histogram-plot"), draw);
  frame.watch(redraw);
  probe.watch(redraw);
}
