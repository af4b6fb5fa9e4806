// The map's cells, and reviewing by keyboard, on the Screening page.
(function () {
  const SIGNS = { detected: "✓", ambiguous: "?", not_detected: "–", not_searched: "∅" };
  const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 2 });
  let chosen = null;

  window.dashAgGridFunctions = Object.assign(window.dashAgGridFunctions || {}, {
    byArea: (a, b) => (a?.area ?? -1) - (b?.area ?? -1),
    isChosenHit: (row) => row?.key === chosen,
  });

  window.dashAgGridComponentFunctions = Object.assign(window.dashAgGridComponentFunctions || {}, {
    HitCell({ value }) {
      if (!value) return null;
      const words = [value.verdict.replace("_", " "), value.review].filter(Boolean).join(", ");
      const classes = ["hit-cell", value.verdict, value.review, value.shade > 0.65 && "dark", value.key === chosen && "chosen"];
      const text = [SIGNS[value.verdict], value.area === null ? "" : short.format(value.area), value.flagged ? "⚑" : ""];
      const properties = { className: classes.filter(Boolean).join(" "), title: words, "data-key": value.key };
      return React.createElement("div", { ...properties, style: { "--shade": value.shade } }, text.join(" ").trim());
    },
  });

  function grid(id) {
    return document.getElementById(id) ? window.dash_ag_grid.getApi(id) : null;
  }

  // In the table's order, as the person has sorted and filtered it.
  function neighbour(step) {
    const keys = [];
    grid("screening-table")?.forEachNodeAfterFilterAndSort((node) => keys.push(node.data.key));
    const at = keys.indexOf(chosen);
    return at < 0 ? keys[0] : keys[at + step];
  }

  function move(step) {
    const key = neighbour(step);
    if (key) window.dash_clientside.set_props("screening-key", { data: key });
    return Boolean(key);
  }

  async function mark(key) {
    chosen = key;
    document.querySelectorAll(".hit-cell").forEach((cell) => cell.classList.toggle("chosen", cell.dataset.key === key));
    for (const row of document.querySelectorAll("#screening-table .ag-row")) {
      row.classList.toggle("chosen-row", row.getAttribute("row-id") === key);
    }
    if (!key || !document.getElementById("screening-table")) return;
    const [map, table] = await Promise.all(["screening-map", "screening-table"].map(window.dash_ag_grid.getApiAsync));
    const row = table.getRowNode(key);
    const compound = map.getRowNode(key.split(":")[1]);
    if (row) table.ensureNodeVisible(row);
    if (compound) map.ensureNodeVisible(compound);
  }

  // Taken from the page itself: by way of the grid's own event, the request would leave a redraw later.
  function onClick({ target }) {
    const key = target.closest?.(".hit-cell")?.dataset.key ?? target.closest?.("#screening-table .ag-row")?.getAttribute("row-id");
    if (key) window.dash_clientside.set_props("screening-key", { data: key });
  }
  document.addEventListener("click", onClick, true);

  const BUTTONS = { a: "screening-accept", r: "screening-reject" };
  const STEPS = { j: 1, ArrowDown: 1, k: -1, ArrowUp: -1 };

  function onKey(event) {
    const comment = document.getElementById("screening-comment");
    if (!comment || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target === comment && ["Escape", "Enter"].includes(event.key)) return comment.blur();
    const typing = event.target.closest("textarea, select, input:not([type=radio], [type=checkbox])");
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    if (typing || !(key in BUTTONS || key in STEPS || key === "c")) return;
    event.preventDefault();
    event.stopPropagation();
    if (key === "c") comment.focus();
    else if (key in STEPS) move(STEPS[key]);
    // Only on evidence that is on screen, and never by a key that is held down.
    else if (!event.repeat && document.getElementById("screening-heading").dataset.key === chosen) {
      document.getElementById(BUTTONS[key]).click();
    }
  }
  document.addEventListener("keydown", onKey, true);

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { screening: { mark, move } });
})();
