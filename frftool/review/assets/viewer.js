// Draws the four views of a picture, with the slider and the suspects' outlines.

const FRAME_HEIGHT_SHARE = 0.68; // of the window, which leaves room for the name above and the slider below
const MIN_FRAME_SIDE = 64; // screen pixels; a thinner picture is stretched, or no box could be drawn on it
const PIXELATED_SCALE = 3; // from this magnification on, smoothing would only look like blur
const LABEL_HEIGHT_SHARE = 0.1; // of the frame's height, which is room for a label even on a phone
const ZOOM_PLACES = {
  box: "At the box",
  removed: "Where most was removed",
  suspect: "At the likeliest suspect",
  middle: "In the middle",
};

const byId = (id) => document.getElementById(id);

// What is on screen. `zoom` is where real pixels are shown, and `shown` is the box that fills the frame.
const viewer = { picture: null, view: "compare", zoom: null, shown: null, lacksTiles: false };

// Make an element. Strings among the children become text, never markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

function showView(view) {
  const { picture, zoom } = viewer;
  Object.assign(viewer, { view, shown: view === "zoom" ? zoom.window : [0, 0, ...picture.size], lacksTiles: false });
  for (const tab of byId("tabs").children) {
    const isChosen = tab.dataset.view === view;
    tab.setAttribute("aria-selected", isChosen);
    tab.tabIndex = isChosen ? 0 : -1;
  }
  byId("view").setAttribute("aria-labelledby", `tab-${view}`);
  byId("stage").hidden = view === "domain";
  byId("domains").hidden = view !== "domain";
  byId("places").hidden = view !== "zoom";
  for (const button of byId("places").children) button.setAttribute("aria-pressed", button.value === zoom.place);

  const layer = view === "removed" && (picture.removed?.image ?? picture.amplified);
  const whole = { window: viewer.shown, before: picture.before, after: layer || picture.after };
  const patches = view !== "zoom" ? [whole] : zoom.before ? [zoom] : picture.tiles;
  const inView = patches.filter(({ window }) => sharedArea(window, viewer.shown));
  const [layerName, pictureName] = picture.after ? ["The removed layer", "After"] : ["The amplified picture", "The picture"];
  const isSplit = Boolean(picture.after) && !layer;
  byId("under").replaceChildren(...inView.map((one) => patch(one, one.after ?? one.before, layer ? layerName : pictureName)));
  byId("over").replaceChildren(...(isSplit ? inView : []).map((one) => patch(one, one.before, "Before")));
  for (const id of ["divider", "sides", "slider"]) byId(id).hidden = !isSplit;
  byId("outlines").replaceChildren(...picture.suspects.map(outline));
  fitFrame();
}

// An image of one window of the picture. Its source is a data URL, or the name of a tile beside the page.
function patch({ window }, source, alt) {
  const src = source.startsWith("data:") ? source : `./${viewer.picture.folder}/${source}`;
  const image = element("img", { src, alt, draggable: false });
  image.onerror = () => {
    viewer.lacksTiles ||= image.isConnected;
    image.remove();
    fitFrame();
  };
  return placeOnFrame(image, window);
}

function showPicture(picture) {
  Object.assign(viewer, { picture, zoom: picture?.zooms[0] });
  if (!picture) return;
  byId("tab-removed").textContent = picture.after ? "Removed layer" : "Amplified";
  byId("domains").replaceChildren(...picture.domains.map(domainFigure));
  const places = [...picture.zooms.map(({ place }) => place), "box"];
  byId("places").replaceChildren(...places.map((value) => element("button", { value }, ZOOM_PLACES[value])));
  showView(viewer.view);
}

// The width and height, in screen pixels, that the frame may take.
function frameRoom() {
  return [byId("view").clientWidth, FRAME_HEIGHT_SHARE * innerHeight];
}

// Aim the view of real pixels at this point, with as many around it as there is room for.
function aimZoom(place, centre) {
  viewer.zoom = { place, window: boxAround(centre, frameRoom(), viewer.picture.size) };
}

// Size the frame to the window. A zoom is magnified by a whole number, so that all its pixels have one size.
function fitFrame() {
  if (!viewer.picture) return;
  const [, , width, height] = viewer.shown;
  const room = Math.min(frameRoom()[0] / width, frameRoom()[1] / height);
  const scale = viewer.view === "zoom" && room >= 1 ? Math.floor(room) : room;
  const sides = [width, height].map((side) => Math.max(side * scale, MIN_FRAME_SIDE));
  byId("stage").style.setProperty("--width", `${sides[0]}px`);
  byId("stage").style.setProperty("--height", `${sides[1]}px`);
  byId("frame").classList.toggle("blocky", scale >= (viewer.view === "zoom" ? 1 : PIXELATED_SCALE));
  const isStretched = !byId("stage").hidden && Math.min(width, height) * scale < MIN_FRAME_SIDE;
  byId("caption").textContent = caption(scale) + (isStretched ? " It is so thin that it is drawn stretched." : "");
}

function caption(scale) {
  const { picture, view } = viewer;
  if (view === "domain") {
    return picture.domains[0].kind
      ? "The original without its broad shading, transformed so that the pattern gathers in a bright spot or line."
      : "No pattern was brought to a focus, so this is the original's ordinary Fourier transform.";
  }
  if (view === "removed") {
    if (!picture.removed) return "Nothing was removed. Faint detail is amplified here, so that a missed pattern shows.";
    const { limit, isTooFine } = picture.removed;
    return isTooFine
      ? `The pattern is too fine for this size, so this shows its strength: black is none, and white is ${limit}.`
      : `Grey is no change, and black and white are ±${limit}. It should show the pattern and none of the scene.`;
  }
  const unchanged = picture.after ? [] : ["The picture is unchanged."];
  if (view === "compare") {
    const outlined = picture.suspects.length ? ["Dashed outlines mark what was suspected and left."] : [];
    return [...unchanged, ...outlined, ...picture.notes].join(" ");
  }
  if (viewer.lacksTiles) return "The real pixels of this part are in a folder that belongs beside this page, and is missing.";
  const [x, y, width, height] = viewer.shown;
  const size = scale >= 1 ? `at ${100 * scale}%` : "reduced to fit this window";
  const place = ZOOM_PLACES[viewer.zoom.place];
  return [`${place}: ${width} × ${height} pixels from x=${x} y=${y}, ${size}.`, ...unchanged].join(" ");
}

// Lay a node over this box of the picture.
function placeOnFrame(node, [x, y, width, height]) {
  const [left, top, across, down] = viewer.shown;
  Object.assign(node.style, {
    left: `${(100 * (x - left)) / across}%`,
    top: `${(100 * (y - top)) / down}%`,
    width: `${(100 * width) / across}%`,
    height: `${(100 * height) / down}%`,
  });
  return node;
}

// The dashed outline of a suspect, with its label.
function outline({ kind, region, confidence }, index) {
  const label = element("span", {}, `${index + 1}. ${kind}? ${confidence}`);
  label.dataset.suspect = index;
  // The label lies outside the region where there is room, and grows toward the middle.
  const [left, top, across, down] = viewer.shown;
  const [above, below] = [region[1] - top, top + down - region[1] - region[3]];
  if (Math.max(above, below) > LABEL_HEIGHT_SHARE * down) label.style[above > below ? "bottom" : "top"] = "calc(100% + 3px)";
  label.style[region[0] - left > across / 2 ? "right" : "left"] = "-2px";
  return placeOnFrame(element("div", { className: "outline" }, label), region);
}

function domainFigure({ image, kind, orders, focus, part }) {
  const plot = element("div", {}, element("img", { src: image, alt: `The transform at orders ${orders}` }));
  if (focus) {
    plot.append(element("span", { className: "focus" }));
    Object.assign(plot.lastChild.style, { left: `${100 * focus[0]}%`, top: `${100 * focus[1]}%` });
  }
  const words = `${capitalised(kind) || "Fourier domain"}, at orders ${orders}`;
  const where = part ? `, in the region ${part.join(",")}` : "";
  const ring = focus ? " The circle is its expected focus." : "";
  return element("figure", {}, plot, element("figcaption", {}, `${words}${where}.${ring}`));
}

// Where the pointer is, in pixels of the whole picture, and no further out than the frame's edge.
function pointAt(event) {
  const frame = byId("frame").getBoundingClientRect();
  const [left, top, across, down] = viewer.shown;
  return [
    left + across * clamp((event.clientX - frame.left) / frame.width, 0, 1),
    top + down * clamp((event.clientY - frame.top) / frame.height, 0, 1),
  ];
}

// Move the divider between before and after to the slider's position.
function drawSplit() {
  const share = byId("slider").value;
  byId("frame").style.setProperty("--split", `${share}%`);
  byId("slider").setAttribute("aria-valuetext", `${share}% before, ${100 - share}% after`);
}
