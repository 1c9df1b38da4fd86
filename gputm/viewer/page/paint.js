// Colours a small image of codes through a table.

const canvas = document.createElement("canvas");
const context = canvas.getContext("2d");

// One pixel as ImageData holds it, on a machine of either byte order.
export const packed = (red, green, blue, alpha = 255) =>
  new Uint32Array(Uint8ClampedArray.of(red, green, blue, alpha).buffer)[0];

// The canvas that comes back is reused by the next call. Codes beyond the table take its last colour.
export function paint({ codes, width, height }, colours) {
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const image = context.createImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const last = colours.length - 1;
  for (let index = 0; index < pixels.length; index++) pixels[index] = colours[Math.min(codes[index], last)];
  context.putImageData(image, 0, 0);
  return canvas;
}
