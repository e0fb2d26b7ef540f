// The box, and the command that removes a pattern inside it. File names arrive quoted for the shell.

const STARTS = { result: "the result so far", original: "the original", stream: "standard input" };

// `isKindChosen` keeps the user's own choice of kind while the box moves.
const remedy = { entry: null, box: null, isKindChosen: false };
const numberFields = [...byId("numbers").querySelectorAll("input")];

function offerRemedy(entry) {
  remedy.entry = entry;
  if (!entry.picture) return setBox(null);
  const buttons = entry.picture.suspects.map(({ kind }, index) =>
    element("button", { onclick: () => chooseSuspect(index) }, `Suspect ${index + 1}: ${kind}`),
  );
  byId("suspects").replaceChildren(...buttons);
  byId("start").replaceChildren(...entry.starts.map(({ start }) => element("option", { value: start }, STARTS[start])));
  byId("starting").hidden = entry.starts.length < 2;
  setBox(null);
}

function chooseSuspect(index) {
  const { kind, region } = viewer.picture.suspects[index];
  remedy.isKindChosen = false;
  setBox(boxInside(region, viewer.picture.size), kind);
}

// The kind of the suspect that is most like the box in place and size, or else the menu's first kind.
function kindAt(box) {
  const likeness = ({ region }) => sharedArea(box, region) / Math.max(box[2] * box[3], region[2] * region[3]);
  const [nearest] = viewer.picture.suspects.filter(likeness).sort((one, other) => likeness(other) - likeness(one));
  return nearest?.kind ?? byId("kind").options[0].value;
}

// Draw the box and write its command. A box of null hides both.
function setBox(box, kind) {
  remedy.box = box;
  byId("box").hidden = byId("command-form").hidden = !box;
  byId("invitation").hidden = Boolean(box);
  byId("copied").textContent = byId("command").textContent = "";
  if (!box) {
    remedy.isKindChosen = false;
    return;
  }
  if (!remedy.isKindChosen) byId("kind").value = kind ?? kindAt(box);
  placeOnFrame(byId("box"), box);
  numberFields.forEach((field, index) => {
    // A number that is being typed must not be corrected halfway.
    if (field !== document.activeElement) field.value = box[index];
  });
  writeCommand();
}

function writeCommand() {
  const { entry, box } = remedy;
  const { start, input, head, tail } = entry.starts[byId("start").selectedIndex];
  const kind = byId("kind").value;
  const name = `${head}${kind}-${box[0]}-${box[1]}-${box[2]}x${box[3]}${tail}`;
  const line = `frftool restore ${input} --remove ${kind} --region ${box.join(",")}${name}`;
  // Each word is a block, so that no line ends in the middle of an option.
  const parts = line.split(/( +)/).map((part) => (part.trim() ? element("span", {}, part) : part));
  byId("command").replaceChildren(...parts);
  const remarks = [
    `Run it in ${entry.folder}. It writes a new file.`,
    entry.picture.isChanged && (start === "result" ? "Earlier removals are kept." : "Earlier removals are not in it."),
    start === "stream" && "Pipe the picture into it again.",
    entry.picture.pages > 1 && "It acts on every page.",
  ];
  byId("where").textContent = remarks.filter(Boolean).join(" ");
}

// A browser may refuse the clipboard to a page opened from a file. The command is then selected and copied as text.
async function copyCommand() {
  let isCopied = true;
  try {
    await navigator.clipboard.writeText(byId("command").textContent);
  } catch {
    getSelection().selectAllChildren(byId("command"));
    isCopied = document.execCommand("copy");
  }
  byId("copied").textContent = isCopied ? "Copied." : "Selected. Press Ctrl+C or ⌘C.";
}
