// What the user decided about each result: a `verdict`, and `boxes` with a `region` and a `kind` each.
// The browser keeps them under the result's id, so they outlast a reload, and a result that changes starts afresh.

const decisions = new Map();
const storageKey = (id) => `frftool-review-${id}`;

function decisionOn({ id }) {
  if (!decisions.has(id)) decisions.set(id, storedDecision(id) ?? { verdict: null, boxes: [] });
  return decisions.get(id);
}

// A browser may refuse its storage to a page opened from a file. The decisions then last until the page is closed.
function storedDecision(id) {
  try {
    return JSON.parse(localStorage.getItem(storageKey(id)));
  } catch {
    return null;
  }
}

function storeDecision(entry) {
  try {
    localStorage.setItem(storageKey(entry.id), JSON.stringify(decisionOn(entry)));
  } catch {
    byId("unsaved").hidden = false;
  }
}

// The states by which the list is filtered, apart from the status. A file without a picture has none.
function statesOf(entry) {
  if (!entry.id) return [];
  const { verdict, boxes } = decisionOn(entry);
  const states = [verdict, boxes.length && "boxed"].filter(Boolean);
  return states.length ? states : ["undecided"];
}
