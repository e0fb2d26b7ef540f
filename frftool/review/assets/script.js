// The shell script that carries out all decisions. File names arrive quoted for the shell, in each entry's `shell`.

const SCRIPT_NAME = "frftool-decisions.sh";
const SCRIPT_HELPERS = `work=$(mktemp -d) || exit 1
status=0
# The page is made anew even after Ctrl-C, so that it always shows what was done.
trap 'rm -rf "$work"; frftool review "$page" $options || status=1; exit $status' EXIT
trap 'status=130; exit' HUP INT TERM

# is_current ID RESULT: whether the page still shows the result that was judged. Nothing is done twice.
is_current() {
  grep -qsF "$1" "$page" && return
  printf '%s: left alone, since %s no longer shows it as it was judged\\n' "$2" "$page" >&2
  return 1
}

# put_back ORIGINAL RESULT OPTION...: adding no noise copies the pixels into the result's format.
put_back() {
  original=$1 result=$2
  shift 2
  frftool degrade "$original" "$@" --noise 0 -o "$result" $options
}

# from_original ORIGINAL RESULT OPTION...
from_original() {
  original=$1 result=$2
  shift 2
  frftool restore "$original" "$@" -o "$result" $options
}

# from_result RESULT OPTION...: it works from a copy, since frftool never writes over its input.
from_result() {
  copy=$work/\${1##*/}
  rm -rf "$copy" && cp -RL "$1" "$copy" && from_original "$copy" "$@"
}`;

// What the script does for one entry: its `commands`, and a `sentence` that says so.
function planFor(entry) {
  const { verdict, boxes } = decisionOn(entry);
  if (!entry.shell) return { commands: [], sentence: "Its result is no file, so the script cannot change it." };
  const { original, result, isRereadable, selection } = entry.shell;
  const isUndone = verdict === "rejected" && entry.isChanged;
  const isAnew = isUndone || !isRereadable || (original && !entry.isChanged);
  if (isAnew && !original) return { commands: [], sentence: "Its original is no file, so the script cannot go back to it." };
  if (!boxes.length) {
    return isUndone
      ? { commands: [`put_back ${original} ${result}${selection}`], sentence: "The script puts the original's pixels back." }
      : { commands: [], sentence: verdict ? "The result stays as it is." : "" };
  }
  // Each kind gets a command of its own, since --remove acts in all the regions of its command.
  const kinds = [...new Set(boxes.map(({ kind }) => kind))];
  const commands = (isRereadable ? kinds.map((kind) => [kind]) : [kinds]).map((some, index) => {
    const regions = boxes.filter(({ kind }) => some.includes(kind)).map(({ region }) => `--region ${region.join(",")}`);
    const start = isAnew && !index ? `from_original ${original}` : "from_result";
    return `${start} ${result}${selection} --remove ${some.join(",")} ${regions.join(" ")}`;
  });
  const earlier = !entry.isChanged ? "" : isAnew ? " It starts from the original." : " Earlier removals are kept.";
  const pages = entry.pages > 1 ? " It acts on every page." : "";
  return { commands, sentence: `The script removes what is in the box${boxes.length > 1 ? "es" : ""}.${earlier}${pages}` };
}

// A percent-encoded path as one word for the shell. Any byte but the plainest is spelt in octal for printf.
function shellPath(path) {
  const octal = (code) => `\\${code.toString(8).padStart(3, "0")}`;
  const spelt = path.replace(/%([\da-f]{2})|[^\w./-]/gi, (match, hex) => octal(hex ? parseInt(hex, 16) : match.charCodeAt(0)));
  return spelt === path ? path : `"$(printf '${spelt}')"`;
}

// The line that goes to the folder where the batch ran. A page that was copied elsewhere can only guess it.
function lineToFolder({ id, shell: { folder, depth } }) {
  if (folder) return `cd ${folder} || exit 1`;
  const guess = `${location.pathname.replace(/[^/]*$/, "")}${"../".repeat(depth)}.`;
  return `grep -qsF ${id} "$page" || cd -P ${shellPath(guess)} || exit 1`;
}

// The script for these entries, each of which has something to be done.
function scriptFor(entries) {
  const { page, options } = entries[0].shell;
  const steps = entries.map((entry) =>
    [`is_current ${entry.id} ${entry.shell.result}`, ...planFor(entry).commands].join(" &&\n  ") + " || status=1",
  );
  const start = `#!/bin/sh
# Carries out the decisions from a review page of frftool, and brings that page up to date.
# It writes over results, and only reads the originals.
page=${page}
options='${options.trim()}'
${lineToFolder(entries[0])}`;
  return `${[start, SCRIPT_HELPERS, steps.join("\n")].join("\n\n")}\n`;
}

function drawScript(entries) {
  const changing = entries.filter((entry) => entry.id && planFor(entry).commands.length);
  const count = `${changing.length} result${changing.length > 1 ? "s" : ""}`;
  byId("script").textContent = changing.length ? scriptFor(changing) : "";
  byId("save").disabled = byId("script-text").hidden = !changing.length;
  byId("script-summary").textContent = changing.length
    ? `The script writes over ${count}. Run it with sh, then reload this page.`
    : "Reject a result or draw a box, and a script will carry that out.";
}

function saveScript() {
  const href = URL.createObjectURL(new Blob([byId("script").textContent], { type: "text/x-shellscript" }));
  element("a", { href, download: SCRIPT_NAME }).click();
}
