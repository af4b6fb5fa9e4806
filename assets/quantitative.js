// What is selected on the Deconvolution page. Only the browser sets it, so a late answer cannot take it back.
(function () {
  const COMPONENTS = "quant-components";
  const ALIGNED = "quant-aligned";
  const WIDE_PX = 1800;
  const set = (id, properties) => window.dash_clientside.set_props(id, properties);
  const grid = (id) => window.dash_ag_grid.getApiAsync(id);

  // The address names the result from the start, so that a newer one never takes its place.
  function arrive(path, result, tab, searching) {
    window.dash_clientside.shell.keepInUrl(path, ["result", "tab"], [result, tab]);
    if (searching) set("quant-spectrum-search", { n_clicks: 1 });
    return window.dash_clientside.no_update;
  }

  function listed(api) {
    const nodes = [];
    api.forEachNodeAfterFilterAndSort((node) => nodes.push(node));
    return nodes;
  }

  function select(api, node) {
    node.setSelected(true, true);
    api.ensureNodeVisible(node);
  }

  function filter(api, kind) {
    api.updateGridOptions({
      isExternalFilterPresent: () => kind !== "all",
      doesExternalFilterPass: (node) => node.data.kinds.includes(kind),
    });
    api.onFilterChanged();
  }

  // Lists the rows of one kind, and selects the first if the selected row is not among them.
  async function narrow(id, kind, selected) {
    const api = await grid(id);
    if (id === COMPONENTS) api.setColumnsVisible(["flags", "signal_to_noise", "purity"], innerWidth >= WIDE_PX);
    filter(api, kind);
    const nodes = listed(api);
    const chosen = nodes.find((node) => node.data.id === selected) ?? nodes[0];
    if (chosen) select(api, chosen);
    return window.dash_clientside.no_update;
  }

  function open(row) {
    set("quant-comment", { value: row.comment });
    set("quant-revision", { data: row.revision });
    set("quant-component", { data: row.id });
  }

  function pickRow(selected, number) {
    const row = selected?.[0];
    if (row && row.id !== number) open(window.dash_ag_grid.getApi(COMPONENTS).getRowNode(String(row.id)).data);
  }

  async function pickPeak(click) {
    const number = click?.points[0].customdata;
    if (number === undefined) return;
    // Or a second click on the same peak would not be reported.
    set("quant-map", { clickData: null });
    const api = await grid(COMPONENTS);
    const node = api.getRowNode(String(number));
    open(node.data);
    if (!listed(api).includes(node)) {
      filter(api, "all");
      set("quant-show", { value: "all" });
    }
    select(api, node);
  }

  // Moves on to the next tentative name, unless the person has gone to another row meanwhile.
  function decided(row, number) {
    const api = window.dash_ag_grid.getApi(COMPONENTS);
    const nodes = listed(api);
    const at = nodes.findIndex((node) => node.data.id === row.id);
    const next = [...nodes.slice(at + 1), ...nodes.slice(0, Math.max(at, 0))].find((node) => node.data.status === "tentative");
    api.applyTransaction({ update: [row] });
    if (row.id !== number) return;
    open(next?.data ?? row);
    if (next) select(api, next);
  }

  function pickCell(selected, cell, bar, lastRow, lastRun) {
    const row = selected?.[0]?.id ?? lastRow;
    let run = row === lastRow ? (lastRun ?? null) : null;
    if (bar) {
      run = Math.round(bar.points[0].x);
      set("quant-aligned-areas", { clickData: null });
    }
    // A click on a cell of another row is reported twice, in either order.
    if (cell?.rowId === String(row)) {
      run = /^run\d+$/.test(cell.colId) ? Number(cell.colId.slice(3)) : null;
      set(ALIGNED, { cellClicked: null });
    }
    if (row !== lastRow) set("quant-aligned-row", { data: row });
    if (run !== (lastRun ?? null)) set("quant-aligned-run", { data: run });
  }

  function zoom(relayout) {
    if (Object.keys(relayout ?? {}).some((key) => key.startsWith("xaxis.range"))) set("quant-zoom", { data: relayout });
  }

  window.dashAgGridFunctions = Object.assign(window.dashAgGridFunctions || {}, {
    // The arrow keys take the selection along.
    selectWithFocus({ api, nextCellPosition: next }) {
      if (next && next.rowIndex >= 0) api.getDisplayedRowAtIndex(next.rowIndex).setSelected(true, true);
      return next;
    },
  });

  const quantitative = { arrive, narrow, pickRow, pickPeak, decided, pickCell, zoom };
  window.dash_clientside = Object.assign(window.dash_clientside || {}, { quantitative });
})();
