// The list's and the map's cells, and reviewing, on the Screening page.
(function () {
  const SIGNS = { detected: "✓", ambiguous: "?", not_detected: "–", not_searched: "∅" };
  const compact = (digits) => new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: digits });
  const [short, longer] = [compact(2), compact(3)];
  const UNREVIEWED = { decision: "", comment: "", revision: 0 };
  const element = (...parts) => React.createElement(...parts);
  const part = (name) => document.getElementById(`screening-${name}`);
  const set = (name, data) => window.dash_clientside.set_props(`screening-${name}`, { data });

  // The open search, its selected row, and by row the reviews and the comments that are typed but not yet saved.
  let result = null;
  let chosen = null;
  let reviews = {};
  let drafts = {};
  // Selections that were passed to Dash and have not come back. It may be several keys behind.
  let announced = [];
  let shownIn = null;

  window.dashAgGridFunctions = Object.assign(window.dashAgGridFunctions || {}, {
    byArea: (a, b) => (a?.area ?? -1) - (b?.area ?? -1),
    compact: (value) => (typeof value === "number" ? longer.format(value) : ""),
    isChosenHit: (row) => row?.key === chosen,
  });

  window.dashAgGridComponentFunctions = Object.assign(window.dashAgGridComponentFunctions || {}, {
    HitCell({ value }) {
      if (!value) return null;
      const words = [value.verdict.replace("_", " "), value.review].filter(Boolean).join(", ");
      const classes = ["hit-cell", value.verdict, value.review, value.shade > 0.65 && "dark", value.key === chosen && "chosen"];
      const text = [SIGNS[value.verdict], value.area === null ? "" : short.format(value.area), value.flagged ? "⚑" : ""];
      const properties = { className: classes.filter(Boolean).join(" "), title: words, "data-key": value.key };
      return element("div", { ...properties, style: { "--shade": value.shade } }, text.join(" ").trim());
    },
    HitName({ data, withRun }) {
      const sign = element("b", { className: data.verdict, title: data.verdict.replace("_", " ") }, SIGNS[data.verdict]);
      const text = element("span", null, data.name, data.flags ? "\u00a0⚑" : "", data.comment ? "\u00a0✎" : "", withRun && element("small", null, data.label));
      return element("div", { className: "hit-name" }, sign, text);
    },
  });

  const grid = (name) => window.dash_ag_grid.getApiAsync(`screening-${name}`);

  async function mark() {
    const key = chosen;
    document.querySelectorAll(".hit-cell").forEach((cell) => cell.classList.toggle("chosen", cell.dataset.key === key));
    for (const row of document.querySelectorAll("#screening-table .ag-row")) {
      row.classList.toggle("chosen-row", row.getAttribute("row-id") === key);
    }
    const comment = part("comment");
    if (!comment) return;
    const text = drafts[key] ?? (reviews[key] ?? UNREVIEWED).comment;
    if (comment.value !== text) comment.value = text;
    const [map, table] = await Promise.all(["map", "table"].map(grid));
    if (key !== chosen || table.isDestroyed()) return;
    const [row, compound] = [table.getRowNode(key), map.getRowNode(key.split(":")[1])];
    if (row) table.ensureNodeVisible(row);
    if (compound) map.ensureNodeVisible(compound);
  }

  function select(key) {
    if (key === chosen) return;
    chosen = key;
    announced.push(key);
    set("key", key);
    mark();
  }

  function follow(key, stored, open) {
    if (shownIn !== part("comment") || open !== result) {
      if (open !== result) drafts = {};
      [shownIn, result, chosen, reviews, announced] = [part("comment"), open, key, {}, []];
    }
    announced = announced.slice(announced.indexOf(key) + 1);
    if (!announced.length) chosen = key;
    for (const [row, review] of Object.entries(stored ?? {})) {
      if (review.revision > (reviews[row] ?? UNREVIEWED).revision && !reviews[row]?.unsaved) reviews[row] = review;
    }
    mark();
  }

  // In the table's order, as the person has sorted and filtered it.
  async function move(step) {
    const keys = [];
    (await grid("table")).forEachNodeAfterFilterAndSort((node) => keys.push(node.data.key));
    const at = keys.indexOf(chosen);
    const key = at < 0 ? keys[0] : keys[at + step];
    if (key) select(key);
  }

  // Decisions are sent one after another, in the order in which they were made.
  let saving = Promise.resolve();
  let unsaved = 0;

  async function save(sent, known, name) {
    const prefix = JSON.parse(document.getElementById("_dash-config").textContent).requests_pathname_prefix;
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(sent) };
    const response = await fetch(`${prefix}screening-reviews`, request).catch(() => null);
    const answer = (await response?.json().catch(() => null)) ?? {};
    if (response?.ok) {
      known[sent.key] = { ...known[sent.key], revision: answer.revision, unsaved: false };
    } else {
      delete known[sent.key];
      window.dash_clientside.shell.refuse(`Not saved: ${name}. ${answer.error ?? "The server did not answer"}`);
    }
    if (!--unsaved && part("comment")) set("reviewed", Date.now());
  }

  // Without a decision, the row keeps the one it has and only its comment is saved.
  async function decide(decision) {
    const [key, seen] = [chosen, reviews[chosen] ?? UNREVIEWED];
    const review = { decision: decision ?? seen.decision, comment: drafts[key] ?? seen.comment, revision: seen.revision };
    delete drafts[key];
    if (!decision && review.decision === seen.decision && review.comment === seen.comment) return;
    reviews[key] = { ...review, unsaved: true };
    unsaved++;
    const row = (await grid("table")).getRowNode(key)?.data;
    const [sent, known] = [{ result, key, ...review }, reviews];
    saving = saving.then(() => save(sent, known, row ? `${row.name} in ${row.label}` : "the last decision"));
    if (decision) await move(1);
  }

  // What the person does is carried out in order too, since each step depends on the row that the last one chose.
  let steps = Promise.resolve();
  const inTurn = (step) => (steps = steps.then(step).catch((error) => console.error(error)));

  const DECISIONS = { "screening-accept": "accepted", "screening-reject": "rejected", "screening-undo": "" };
  const NEED_ALL_SAVED = "#screening-export-csv, #screening-export-xlsx, #screening-accept-clear, #screening-promote";

  // Taken from the page itself: by way of the grid's own event, the request would leave a redraw later.
  function onClick(event) {
    const near = (selector) => event.target.closest?.(selector);
    const key = near(".hit-cell")?.dataset.key ?? near("#screening-table .ag-row")?.getAttribute("row-id");
    const [button, waiting] = [near("button")?.id, unsaved && near(NEED_ALL_SAVED)];
    if (key) inTurn(() => select(key));
    else if (button in DECISIONS) inTurn(() => decide(DECISIONS[button]));
    else if (waiting) {
      event.stopPropagation();
      steps.then(() => saving).then(() => waiting.click());
    }
  }
  document.addEventListener("click", onClick, true);

  const KEYS = { a: "accepted", r: "rejected" };
  const STEPS = { j: 1, ArrowDown: 1, k: -1, ArrowUp: -1 };

  function onKey(event) {
    const comment = part("comment");
    if (!comment || event.ctrlKey || event.metaKey || event.altKey || event.target.closest("[role=dialog]")) return;
    if (event.target === comment && ["Escape", "Enter"].includes(event.key)) {
      event.preventDefault();
      return comment.blur();
    }
    const typing = event.target.closest("textarea, select, input:not([type=radio], [type=checkbox])");
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    if (typing || !(key in KEYS || key in STEPS || key === "c")) return;
    event.preventDefault();
    event.stopPropagation();
    if (key === "c") comment.focus();
    else if (key in STEPS) inTurn(() => move(STEPS[key]));
    // Never by a key that is held down, nor before there is a list to move through.
    else if (!event.repeat && !comment.disabled && part("count").textContent) inTurn(() => decide(KEYS[key]));
  }
  document.addEventListener("keydown", onKey, true);
  document.addEventListener("input", ({ target }) => target === part("comment") && (drafts[chosen] = target.value));
  document.addEventListener("focusout", ({ target }) => target === part("comment") && inTurn(() => decide()));
  window.addEventListener("beforeunload", (event) => (unsaved || chosen in drafts) && event.preventDefault());

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { screening: { follow } });
})();
