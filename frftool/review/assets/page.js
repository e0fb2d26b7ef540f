// Says what each button, key and drag does. The buttons are at the end of this file.

const SHORTEST_DRAG = 4; // screen pixels; less is a click
const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [1, -1], ArrowDown: [1, 1] }; // axis, sign

const tabs = [...byId("tabs").children];
const earlierVerdicts = []; // each is a place in the list and the verdict that it had, for undoing

// Show the entry at this place in the list.
function choose(index) {
  list.chosen = index;
  const entry = entryAt(index);
  byId("name").textContent = entry.name;
  byId("status").textContent = `${capitalised(entry.status)}.`;
  byId("status").className = `status ${entry.status}`;
  byId("headline").textContent = `${capitalised(entry.headline)}.`;
  for (const [section, list] of [["doubts", "reasons"], ["found", "findings"], ["warned", "minorWarnings"]]) {
    byId(section).hidden = !entry[list].length;
    byId(list).replaceChildren(...entry[list].map((line) => element("li", {}, line)));
  }
  byId("facts").textContent = facts(entry);
  byId("viewer").hidden = byId("remedy").hidden = byId("verdicts").hidden = !entry.picture;
  showPicture(entry.picture);
  offerRemedy(entry);
  drawDecisions();
}

function drawDecisions() {
  const item = list.items[list.chosen];
  for (const verdict of ["accepted", "rejected"]) byId(verdict).ariaPressed = statesOf(item).includes(verdict);
  byId("plan").textContent = item.id ? planFor(item).sentence : "";
  drawList();
  drawScript(list.items);
}

// Keep and show a change to the chosen picture's verdict or boxes.
function recordDecision() {
  storeDecision(list.items[list.chosen]);
  drawBoxes();
  drawDecisions();
}

// Give the chosen picture this verdict, and go on to the next. After the last, go back to one that is undecided.
function judge(verdict) {
  const item = list.items[list.chosen];
  if (item.id) {
    earlierVerdicts.push([list.chosen, decisionOn(item).verdict]);
    decisionOn(item).verdict = verdict;
    recordDecision();
  }
  goTo(neighbour(1) ?? filteredPlaces().find((index) => isInState(list.items[index], "undecided")));
}

function undoVerdict() {
  if (!earlierVerdicts.length) return;
  const [index, verdict] = earlierVerdicts.pop();
  decisionOn(list.items[index]).verdict = verdict;
  goTo(index);
  recordDecision();
}

function facts({ status, output, picture, isEarlier }) {
  return [
    picture && `${picture.size.join(" × ")} pixels.`,
    picture?.pages > 1 && `Page ${picture.page} of ${picture.pages} is shown.`,
    status === "failed" ? "No result was written in this run." : `The result is ${output}`,
    isEarlier && "(from an earlier run; this one skipped it)",
  ]
    .filter(Boolean)
    .join(" ");
}

function goTo(index = list.chosen) {
  if (index !== list.chosen) choose(index);
  list.items[index].row.focus();
}

function changeView(view) {
  const wasInside = byId("viewer").contains(document.activeElement);
  showView(view);
  drawBoxes();
  if (wasInside) byId(`tab-${view}`).focus();
}

// Give the keyboard to the box. Without one, or if a new one is wanted, it is made in the middle of what is shown.
function goToBox(isNew = !remedy.box) {
  if (byId("stage").hidden) changeView("compare");
  byId("frame").focus();
  if (isNew) addBox(middleHalf(viewer.shown, viewer.picture.size));
}

// Call `handle` for keys pressed without Ctrl, Meta or Alt. It returns false to leave a key to the browser.
function onKeys(node, handle) {
  node.addEventListener("keydown", (event) => {
    if (!(event.ctrlKey || event.metaKey || event.altKey) && handle(event) !== false) event.preventDefault();
  });
}

onKeys(byId("list"), ({ key }) => {
  const places = { ArrowDown: neighbour(1), ArrowUp: neighbour(-1), Home: filteredPlaces()[0], End: filteredPlaces().at(-1) };
  return key in places && goTo(places[key]);
});

onKeys(byId("tabs"), ({ key, target }) => {
  const place = tabs.indexOf(target);
  const index = { ArrowRight: place + 1, ArrowLeft: place - 1, Home: 0, End: -1 }[key];
  return index !== undefined && changeView(tabs.at(index % tabs.length).dataset.view);
});

onKeys(byId("frame"), ({ key, shiftKey }) => {
  if (!(key in ARROWS)) return key === "Enter" && goToBox();
  if (!remedy.box) return goToBox();
  return moveBox(nudged(remedy.box.region, ...ARROWS[key], shiftKey, viewer.shown, viewer.picture.size));
});

onKeys(document, ({ key, target, shiftKey, repeat }) => {
  if (target.matches("select, input[type=number]")) return false;
  const letter = key.toLowerCase();
  if (letter === "j" || letter === "k") return goTo(neighbour(letter === "j" ? 1 : -1));
  // A key that is held down must not judge pictures that nobody saw.
  if (letter === "a" || letter === "r") return repeat || judge(letter === "a" ? "accepted" : "rejected");
  if (letter === "u") return undoVerdict();
  if (letter === "f") return nextFilter(shiftKey ? -1 : 1);
  if (letter === "d") return byId("save").click();
  if (!viewer.picture) return false;
  if (/^[1-4]$/.test(key)) return changeView(tabs[key - 1].dataset.view);
  if (letter === "b") return goToBox(shiftKey || !remedy.box);
  if (["Escape", "Delete", "Backspace"].includes(key)) return Boolean(remedy.box) && dropBox();
  if (letter !== "s") return false;
  if (viewer.view !== "zoom") changeView("compare");
  return byId("slider").focus();
});

// A drag that starts on the divider moves it, and any other draws a new box. A click picks a box or a suspect.
byId("frame").onpointerdown = (down) => {
  if (down.button !== 0) return;
  const frame = byId("frame");
  const origin = pointAt(down);
  let isDrag = false;
  frame.setPointerCapture(down.pointerId);
  frame.onpointermove = (move) => {
    const wasDrag = isDrag;
    isDrag ||= Math.hypot(move.clientX - down.clientX, move.clientY - down.clientY) >= SHORTEST_DRAG;
    if (down.target.closest("#divider")) {
      byId("slider").value = (100 * (pointAt(move)[0] - viewer.shown[0])) / viewer.shown[2];
      drawSplit();
    } else if (isDrag) {
      (wasDrag ? moveBox : addBox)(boxBetween(origin, pointAt(move), viewer.picture.size));
    }
  };
  frame.onpointerup = frame.onpointercancel = ({ type }) => {
    frame.onpointermove = frame.onpointerup = frame.onpointercancel = null;
    if (isDrag || type === "pointercancel" || down.target.closest("#divider")) return;
    const box = boxesOn(remedy.entry).findLast(({ region }) => contains(region, origin));
    if (box && !down.target.dataset.suspect) return selectBox(box);
    const { suspects } = viewer.picture;
    const index = down.target.dataset.suspect ?? suspects.findIndex(({ region }) => contains(region, origin));
    if (index >= 0) chooseSuspect(index);
  };
};

// The buttons and fields of page.html.
for (const tab of tabs) tab.onclick = () => changeView(tab.dataset.view);
byId("places").onclick = ({ target }) => {
  if (!target.value) return;
  if (target.value !== "box") viewer.zoom = viewer.picture.zooms.find(({ place }) => place === target.value);
  else aimZoom("box", centreOf(remedy.box.region));
  changeView("zoom");
};
byId("slider").oninput = drawSplit;
byId("accepted").onclick = () => judge("accepted");
byId("rejected").onclick = () => judge("rejected");
byId("new-box").onclick = () => goToBox(true);
byId("whole").onclick = () => addBox([0, 0, ...viewer.picture.size]);
byId("drop-box").onclick = dropBox;
byId("numbers").oninput = () => moveBox(boxInside(numberFields.map(({ value }) => Number(value)), viewer.picture.size));
byId("numbers").onchange = () => numberFields.forEach((field, index) => (field.value = remedy.box?.region[index]));
byId("kind").onchange = () => {
  Object.assign(remedy.box, { kind: byId("kind").value, isKindChosen: true });
  recordDecision();
};
byId("save").onclick = saveScript;
addEventListener("resize", fitFrame);
// A scroll bar that comes or goes changes the available width without any resize event.
new ResizeObserver(() => requestAnimationFrame(fitFrame)).observe(byId("tabs"));

buildList();
drawSplit();
choose(0);
