// Builds the list of pictures, and says what each button, key and drag does. The buttons are at the end of this file.

const SHORTEST_DRAG = 4; // screen pixels; less is a click
const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [1, -1], ArrowDown: [1, 1] }; // axis, sign

// An entry is parsed when it is needed, so that a long batch does not keep every image twice.
const sources = [...document.querySelectorAll("script[data-entry]")];
const entryAt = (index) => JSON.parse(sources[index].textContent);
const tabs = [...byId("tabs").children];
const rows = [];
let chosen = 0;

function buildList() {
  const counts = new Map();
  sources.forEach((_, index) => {
    const { name, status, headline, picture } = entryAt(index);
    counts.set(status, (counts.get(status) ?? 0) + 1);
    const thumbnail = picture
      ? element("img", { className: "thumbnail", src: picture.thumbnail, alt: "" })
      : element("span", { className: `thumbnail status ${status}`, ariaHidden: true }, status === "failed" ? "!" : "–");
    const label = element("span", { className: `status ${status}` }, `${capitalised(status)}.`);
    const words = element("div", {}, element("strong", {}, name), element("p", {}, label, " ", capitalised(headline)));
    const row = element("li", { tabIndex: -1, onclick: () => choose(index) }, thumbnail, words);
    row.setAttribute("role", "option");
    row.setAttribute("aria-selected", false);
    rows.push(byId("list").appendChild(row));
  });
  const parts = [...counts].map(([status, count]) => `${count}\u00a0${status}`);
  byId("tally").textContent = `${rows.length} picture${rows.length > 1 ? "s" : ""}: ${parts.join(", ")}`;
}

// Show the entry at this place in the list.
function choose(index) {
  const previous = rows[chosen];
  chosen = clamp(index, 0, rows.length - 1);
  for (const row of [previous, rows[chosen]]) {
    row.setAttribute("aria-selected", row === rows[chosen]);
    row.tabIndex = row === rows[chosen] ? 0 : -1;
  }
  const entry = entryAt(chosen);
  byId("name").textContent = entry.name;
  byId("status").textContent = `${capitalised(entry.status)}.`;
  byId("status").className = `status ${entry.status}`;
  byId("headline").textContent = `${capitalised(entry.headline)}.`;
  for (const [section, list] of [["doubts", "reasons"], ["found", "findings"], ["warned", "minorWarnings"]]) {
    byId(section).hidden = !entry[list].length;
    byId(list).replaceChildren(...entry[list].map((line) => element("li", {}, line)));
  }
  byId("facts").textContent = facts(entry);
  byId("viewer").hidden = byId("remedy").hidden = !entry.picture;
  showPicture(entry.picture);
  offerRemedy(entry);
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

function goTo(index) {
  choose(index);
  rows[chosen].focus();
}

function changeView(view) {
  const wasInside = byId("viewer").contains(document.activeElement);
  showView(view);
  if (remedy.box) placeOnFrame(byId("box"), remedy.box);
  if (wasInside) byId(`tab-${view}`).focus();
}

// Give the keyboard to the box. Without a box, one is made in the middle of what is shown.
function goToBox(box = remedy.box) {
  if (byId("stage").hidden) changeView("compare");
  byId("frame").focus();
  setBox(box ?? middleHalf(viewer.shown, viewer.picture.size));
}

// Call `handle` for keys pressed without Ctrl, Meta or Alt. It returns false to leave a key to the browser.
function onKeys(node, handle) {
  node.addEventListener("keydown", (event) => {
    if (!(event.ctrlKey || event.metaKey || event.altKey) && handle(event) !== false) event.preventDefault();
  });
}

onKeys(byId("list"), ({ key }) => {
  const index = { ArrowDown: chosen + 1, ArrowUp: chosen - 1, Home: 0, End: rows.length }[key];
  return index !== undefined && goTo(index);
});

onKeys(byId("tabs"), ({ key, target }) => {
  const place = tabs.indexOf(target);
  const index = { ArrowRight: place + 1, ArrowLeft: place - 1, Home: 0, End: -1 }[key];
  return index !== undefined && changeView(tabs.at(index % tabs.length).dataset.view);
});

onKeys(byId("frame"), ({ key, shiftKey }) => {
  if (!(key in ARROWS)) return key === "Enter" && goToBox();
  return goToBox(remedy.box && nudged(remedy.box, ...ARROWS[key], shiftKey, viewer.shown, viewer.picture.size));
});

onKeys(document, ({ key, target }) => {
  if (target.matches("select, input[type=number]")) return false;
  const letter = key.toLowerCase();
  if (letter === "j" || letter === "k") return goTo(chosen + (letter === "j" ? 1 : -1));
  if (!viewer.picture) return false;
  if (/^[1-4]$/.test(key)) return changeView(tabs[key - 1].dataset.view);
  if (letter === "b") return goToBox();
  if (letter === "c") return Boolean(remedy.box) && copyCommand();
  if (key === "Escape") return setBox(null);
  if (letter !== "s") return false;
  if (viewer.view !== "zoom") changeView("compare");
  return byId("slider").focus();
});

// A drag that starts on the divider moves it, and any other draws a box. A click picks the suspect under the pointer.
byId("frame").onpointerdown = (down) => {
  if (down.button !== 0) return;
  const frame = byId("frame");
  const origin = pointAt(down);
  let isDrag = false;
  frame.setPointerCapture(down.pointerId);
  frame.onpointermove = (move) => {
    isDrag ||= Math.hypot(move.clientX - down.clientX, move.clientY - down.clientY) >= SHORTEST_DRAG;
    if (down.target.closest("#divider")) {
      byId("slider").value = (100 * (pointAt(move)[0] - viewer.shown[0])) / viewer.shown[2];
      drawSplit();
    } else if (isDrag) {
      setBox(boxBetween(origin, pointAt(move), viewer.picture.size));
    }
  };
  frame.onpointerup = frame.onpointercancel = ({ type }) => {
    frame.onpointermove = frame.onpointerup = frame.onpointercancel = null;
    if (isDrag || type === "pointercancel" || down.target.closest("#divider")) return;
    const { suspects } = viewer.picture;
    const index = down.target.dataset.suspect ?? suspects.findIndex(({ region }) => contains(region, origin));
    if (index >= 0) chooseSuspect(index);
  };
};

// The buttons and fields of page.html.
for (const tab of tabs) tab.onclick = () => changeView(tab.dataset.view);
byId("places").onclick = ({ target }) => {
  viewer.zoom = Math.max([...byId("places").children].indexOf(target), 0);
  changeView("zoom");
};
byId("slider").oninput = drawSplit;
byId("new-box").onclick = () => goToBox(null);
byId("whole").onclick = () => setBox([0, 0, ...viewer.picture.size]);
byId("numbers").oninput = () => setBox(boxInside(numberFields.map(({ value }) => Number(value)), viewer.picture.size));
byId("numbers").onchange = () => numberFields.forEach((field, index) => (field.value = remedy.box?.[index]));
byId("kind").onchange = () => {
  remedy.isKindChosen = true;
  setBox(remedy.box);
};
byId("start").onchange = () => setBox(remedy.box, byId("kind").value);
byId("copy").onclick = copyCommand;
addEventListener("resize", fitFrame);
// A scroll bar that comes or goes changes the available width without any resize event.
new ResizeObserver(() => requestAnimationFrame(fitFrame)).observe(byId("tabs"));

buildList();
drawSplit();
choose(0);
