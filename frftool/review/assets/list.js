// The list of pictures, and the filter that shows only those in one state.

const STATE_NAMES = { boxed: "with boxes" };
const DECIDED_MARKS = { accepted: "✓ Accepted", rejected: "✗ Rejected", boxed: "▢ Boxes" };

// An entry is parsed when it is needed, so that a long batch does not keep every image twice.
const sources = [...document.querySelectorAll("script[data-entry]")];
const entryAt = (index) => JSON.parse(sources[index].textContent);
// Each of the `items` is an entry without its images, with its `row`. `chosen` is an index into them.
const list = { items: [], chosen: 0, filter: "all" };

function buildList() {
  const kindCounts = new Map();
  list.items = sources.map((_, index) => {
    const { id, name, status, headline, picture, shell } = entryAt(index);
    for (const { kind } of picture?.found ?? []) kindCounts.set(kind, (kindCounts.get(kind) ?? 0) + 1);
    const thumbnail = picture
      ? element("img", { className: "thumbnail", src: picture.thumbnail, alt: "" })
      : element("span", { className: `thumbnail status ${status}`, ariaHidden: true }, status === "failed" ? "!" : "–");
    const label = element("span", { className: `status ${status}` }, `${capitalised(status)}.`);
    const mark = element("span", { className: "mark" });
    const words = element("div", {}, mark, element("strong", {}, name), element("p", {}, label, " ", capitalised(headline)));
    const row = element("li", { tabIndex: -1, onclick: () => choose(index) }, thumbnail, words);
    row.setAttribute("role", "option");
    byId("list").append(row);
    return { id, status, shell, isChanged: picture?.isChanged, pages: picture?.pages, row, mark };
  });
  remedy.usualKind = [...kindCounts].sort((one, other) => other[1] - one[1])[0]?.[0];
  const states = ["all", "undecided", "accepted", "rejected", "boxed", ...new Set(list.items.map(({ status }) => status))];
  byId("filters").replaceChildren(...states.map((value) => element("button", { value, onclick: () => filterBy(value) })));
}

function isInState(item, state) {
  return state === "all" || state === item.status || statesOf(item).includes(state);
}

// The chosen picture stays in the list until it is left, even if a decision has taken it out of the filter.
function drawList() {
  list.items.forEach((item, index) => {
    const isChosen = index === list.chosen;
    const states = statesOf(item);
    Object.assign(item.row, { ariaSelected: isChosen, tabIndex: isChosen ? 0 : -1 });
    item.row.hidden = !isChosen && !isInState(item, list.filter);
    item.mark.className = ["mark", ...states].join(" ");
    item.mark.textContent = states.map((state) => DECIDED_MARKS[state]).join(" ");
  });
  for (const button of byId("filters").children) {
    const count = list.items.filter((item) => isInState(item, button.value)).length;
    button.textContent = `${capitalised(STATE_NAMES[button.value] ?? button.value)} ${count}`;
    button.ariaPressed = button.value === list.filter;
    button.hidden = !count && button.value !== list.filter;
  }
}

// The places in the list of the pictures that the filter lets through.
function filteredPlaces() {
  return [...list.items.keys()].filter((index) => isInState(list.items[index], list.filter));
}

// The place of the next such picture, or with a `step` of -1 of the previous one. At the end there is none.
function neighbour(step) {
  const places = filteredPlaces();
  return step > 0 ? places.find((index) => index > list.chosen) : places.findLast((index) => index < list.chosen);
}

function filterBy(state) {
  list.filter = state;
  const places = filteredPlaces();
  choose(places.includes(list.chosen) ? list.chosen : (places[0] ?? list.chosen));
}

function nextFilter(step) {
  const states = [...byId("filters").children].filter(({ hidden }) => !hidden).map(({ value }) => value);
  filterBy(states.at((states.indexOf(list.filter) + step) % states.length));
}
