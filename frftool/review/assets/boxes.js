// A box is [x, y, width, height] in whole pixels of the full-size picture, as --region takes it.

const KEY_STEPS = 50; // presses of an arrow key that move a box across the frame

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

// The nearest box that has some area and lies inside a picture of this size.
function boxInside([x, y, width, height], size) {
  const left = clamp(Math.round(x), 0, size[0] - 1);
  const top = clamp(Math.round(y), 0, size[1] - 1);
  return [left, top, clamp(Math.round(width), 1, size[0] - left), clamp(Math.round(height), 1, size[1] - top)];
}

function boxBetween(one, other, size) {
  const [left, top] = [0, 1].map((axis) => Math.round(Math.min(one[axis], other[axis])));
  const [right, bottom] = [0, 1].map((axis) => Math.round(Math.max(one[axis], other[axis])));
  return boxInside([left, top, right - left, bottom - top], size);
}

function middleHalf([x, y, width, height], size) {
  return boxInside([x + width / 4, y + height / 4, width / 2, height / 2], size);
}

function centreOf([x, y, width, height]) {
  return [x + width / 2, y + height / 2];
}

// A box of these sides around the centre, moved and if need be trimmed to lie inside a picture of this size.
function boxAround(centre, sides, size) {
  const [width, height] = sides.map((side, axis) => clamp(Math.floor(side), 1, size[axis]));
  const [left, top] = [width, height].map((side, axis) => clamp(Math.round(centre[axis] - side / 2), 0, size[axis] - side));
  return [left, top, width, height];
}

function contains([x, y, width, height], point) {
  return point[0] >= x && point[0] <= x + width && point[1] >= y && point[1] <= y + height;
}

function sharedArea(one, other) {
  const along = (axis) =>
    Math.max(Math.min(one[axis] + one[axis + 2], other[axis] + other[axis + 2]) - Math.max(one[axis], other[axis]), 0);
  return along(0) * along(1);
}

// The box after one press of an arrow key along `axis`, in the direction of `sign`: moved, or else resized.
function nudged(box, axis, sign, isSizing, shown, size) {
  const step = sign * Math.max(1, Math.round(shown[axis + 2] / KEY_STEPS));
  const next = [...box];
  if (isSizing) next[axis + 2] += step;
  else next[axis] = clamp(box[axis] + step, 0, size[axis] - box[axis + 2]);
  return boxInside(next, size);
}
