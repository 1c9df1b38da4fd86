// Source luminance: its 10-bit PQ code (SMPTE ST 2084), and how it is written.

export const TOP_CODE = 1023;

export function codeOf(nits) {
  const y = Math.min(nits / 10000, 1) ** (2610 / 16384);
  return Math.round(TOP_CODE * ((3424 / 4096 + (2413 / 128) * y) / (1 + (2392 / 128) * y)) ** (2523 / 32));
}

export const rounded = (level, digits = 3) => Number(level.toPrecision(digits));

// The powers of ten, in the frame's unit, that lie between two luminances.
export function decades(lowNits, highNits, nitsPerUnit) {
  const marks = [];
  const last = Math.log10(highNits / nitsPerUnit);
  for (let power = Math.ceil(Math.log10(lowNits / nitsPerUnit)); power <= last; power++) {
    const level = rounded(10 ** power);
    marks.push({ nits: level * nitsPerUnit, label: level >= 1000 ? `${level / 1000}k` : `${level}` });
  }
  return marks;
}
