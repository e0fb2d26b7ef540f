// The boxes on the chosen picture, each around a pattern that the script is to remove.

// `box` is the one of the picture's boxes that keys and fields act on, and `usualKind` was found most in the batch.
const remedy = { entry: null, box: null, usualKind: null };
const numberFields = [...byId("numbers").querySelectorAll("input")];
const boxesOn = (entry) => (entry.id ? decisionOn(entry).boxes : []);

function offerRemedy(entry) {
  Object.assign(remedy, { entry, box: boxesOn(entry).at(-1) ?? null });
  const buttons = (entry.picture?.suspects ?? []).map(({ kind }, index) =>
    element("button", { onclick: () => chooseSuspect(index) }, `Suspect ${index + 1}: ${kind}`),
  );
  byId("suspects").replaceChildren(...buttons);
  if (remedy.box) aimZoom("box", centreOf(remedy.box.region));
  if (remedy.box && viewer.view === "zoom") showView("zoom");
  drawBoxes();
}

// The kind of the suspect or the removal that is most like the region in place and size.
// Where there is none, it is the first kind that was found in this picture, or else the batch's usual one.
function kindAt(region) {
  const { suspects, found } = viewer.picture;
  const area = (box) => box[2] * box[3];
  const likeness = (one) => sharedArea(region, one.region) / Math.max(area(region), area(one.region));
  const [nearest] = [...found, ...suspects].sort((one, other) => likeness(other) - likeness(one));
  return nearest?.kind ?? remedy.usualKind ?? byId("kind").options[0].value;
}

// Add a box, unless the picture has this one. Without a `kind`, the box takes the one that was found where it lies.
function addBox(region, kind) {
  const boxes = boxesOn(remedy.entry);
  remedy.box = boxes.find((box) => String(box.region) === String(region) && (!kind || box.kind === kind));
  if (!remedy.box) boxes.push((remedy.box = { kind, isKindChosen: Boolean(kind) }));
  moveBox(region);
}

function moveBox(region) {
  remedy.box.region = region;
  if (!remedy.box.isKindChosen) remedy.box.kind = kindAt(region);
  followBox();
  recordDecision();
}

function selectBox(box) {
  remedy.box = box;
  followBox();
  drawBoxes();
}

function dropBox() {
  const boxes = boxesOn(remedy.entry);
  boxes.splice(boxes.indexOf(remedy.box), 1);
  remedy.box = boxes.at(-1) ?? null;
  recordDecision();
}

function chooseSuspect(index) {
  const { kind, region } = viewer.picture.suspects[index];
  addBox(boxInside(region, viewer.picture.size), kind);
}

// Keep the real pixels at the box. While they are on screen, they move only once the box's middle has left them.
function followBox() {
  const centre = centreOf(remedy.box.region);
  if (viewer.view === "zoom" && contains(viewer.shown, centre)) return;
  aimZoom("box", centre);
  if (viewer.view === "zoom") showView("zoom");
}

function drawBoxes() {
  const { entry, box: chosenBox } = remedy;
  const boxes = boxesOn(entry);
  const drawn = boxes.map((box) => placeOnFrame(element("div", { className: box === chosenBox ? "box chosen" : "box" }), box.region));
  const buttons = boxes.map((box, index) =>
    element("button", { ariaPressed: box === chosenBox, onclick: () => selectBox(box) }, `Box ${index + 1}: ${box.kind}`),
  );
  byId("boxes").replaceChildren(...drawn);
  byId("box-list").replaceChildren(...buttons);
  byId("box-form").hidden = !chosenBox;
  byId("places").lastChild?.toggleAttribute("disabled", !chosenBox);
  byId("invitation").hidden = Boolean(chosenBox);
  if (!chosenBox) return;
  byId("kind").value = chosenBox.kind;
  numberFields.forEach((field, index) => {
    // A number that is being typed must not be corrected halfway.
    if (field !== document.activeElement) field.value = chosenBox.region[index];
  });
}
