// A slider with a field for an exact value, and a button that resets it.

import { clamp, element, percent } from "./dom.js";

// `change` hears each new value. The row's `show(value)` sets it without calling `change`.
// A default of null is automatic: the server measures the value until one is chosen.
export function slider({ name, low, high, default: usual, help, whole }, change) {
  const title = name.replaceAll("_", " ");
  const id = `slider-${name}`;
  const step = whole ? 1 : Math.min(1, 10 ** Math.floor(Math.log10((high - low) / 100)));
  const limits = { min: low, max: high, step };
  // What is measured spans decades, so its track is stretched at the low end.
  const stretch = usual === null ? 4 : 1;
  const placeOf = (value) => low + (high - low) * ((value - low) / (high - low)) ** (1 / stretch);
  const valueAt = (place) => Number((low + (high - low) * ((place - low) / (high - low)) ** stretch).toPrecision(3));
  const track = element("input", { type: "range", id, ...limits });
  const field = element("input", { type: "number", ariaLabel: `Value of ${title}`, placeholder: "auto", ...limits });
  if (usual === null) field.step = "any";
  const reset = element("button", { ariaLabel: `Reset ${title}`, title: `Reset to ${usual ?? "automatic"}` }, "↺");
  const label = element("label", { htmlFor: id }, title);
  const row = element("div", { className: "slider", title: help }, label, track, field, reset);
  const share = (value) => percent((value - low) / (high - low));

  let typing = false;
  row.show = (value) => {
    const ends = [value ?? low, usual ?? low].map(placeOf);
    track.value = ends[0];
    track.ariaValueText = String(value ?? "automatic");
    track.style.setProperty("--from", share(Math.min(...ends)));
    track.style.setProperty("--to", share(Math.max(...ends)));
    if (!typing) field.value = value === null ? "" : Number(value.toPrecision(5));
    reset.disabled = value === usual;
  };
  const choose = (value) => {
    row.show(value);
    change(value);
  };
  track.oninput = () => choose(usual === null ? valueAt(track.valueAsNumber) : track.valueAsNumber);
  track.ondblclick = reset.onclick = () => choose(usual);
  field.oninput = () => (typing = true);
  field.onblur = () => (typing = false);
  field.onchange = () => {
    typing = false;
    if (Number.isFinite(field.valueAsNumber)) choose(clamp(field.valueAsNumber, low, high));
  };
  return row;
}
