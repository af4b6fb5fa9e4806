// The browser's side of pages/nontarget. A feature is chosen here, so that no late answer can undo the choice.
(function () {
  const set = (name, properties) => window.dash_clientside.set_props(`nontarget-${name}`, properties);

  function choose(number) {
    if (window.dash_component_api.getLayout("nontarget-feature")?.props.data === number) return;
    set("feature", { data: number });
    set("detail", { value: "feature" });
  }

  // Removed peaks have negative numbers, and a suspect's row has its feature's number and a fraction.
  function rowSelected(rows) {
    if (rows?.[0]?.id >= 1) choose(Math.floor(rows[0].id));
  }

  function open(number) {
    choose(number);
    set("detail", { value: "feature" });
    set("table", { selectedRows: [{ id: number }] });
  }

  function pointClicked(click) {
    if (click?.points[0].customdata) open(click.points[0].customdata);
  }

  document.addEventListener("click", (event) => {
    const button = event.target.closest?.(".feature-button");
    if (button) open(Number(button.dataset.feature));
  });

  // New proposals for the sheet, with the cells that the person has changed.
  // By file, the cells of the sheet that the person changed. They outlast a look at another page.
  const EDITS = "ionsieve-draft nontarget-sheet";
  const edits = () => JSON.parse(sessionStorage.getItem(EDITS) ?? "{}");
  const fileOf = (row) => `${row.id} ${row.label}`;

  function noteEdits(changes) {
    const known = edits();
    for (const { data, colId } of changes ?? []) known[fileOf(data)] = { ...known[fileOf(data)], [colId]: data[colId] };
    sessionStorage.setItem(EDITS, JSON.stringify(known));
  }

  function withEdits(proposed, shown) {
    const known = edits();
    return (proposed ?? shown).map((row) => {
      const old = shown?.find(({ id }) => id === row.id);
      const edited = Object.keys(row.proposed).filter((name) => old && old[name] !== old.proposed[name]);
      return { ...row, ...Object.fromEntries(edited.map((name) => [name, old[name]])), ...known[fileOf(row)] };
    });
  }

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { nontarget: { rowSelected, pointClicked, noteEdits, withEdits } });
})();
