// The browser's side of pages/qc/changing.py, decisions.py and peak_picker.py.
(function () {
  const DECIDES = { "qc-accept": "accepted", "qc-repeat": "repeat", "qc-undo": null };
  const set = (id, props) => window.dash_clientside.set_props(id, props);
  const props = (id) => window.dash_component_api.getLayout(id).props;

  // Answers may come in any order, and a late one must not bring an earlier revision back.
  function changed(state, shown) {
    if (state?.page === shown.page && state.revision > shown.revision) set("qc-batch", { data: state });
  }

  function lookAt(row) {
    set("qc-item", { data: row.id });
    set("qc-injection", { value: row.injection });
    set("qc-analyte", { value: row.analyte });
    set("qc-view", { value: row.view });
    set("qc-alike", { checked: false });
  }

  function choose(clicked, rows) {
    const row = rows.find(({ id }) => id === clicked?.rowId);
    if (row) lookAt(row);
  }

  // Moves on at once, without the server, so that the next press is about the next QC exception.
  function decide(decision) {
    const rows = props("qc-items").rowData;
    const row = rows.find(({ id }) => id === props("qc-item").data);
    const comment = document.getElementById("qc-why").value.trim();
    const alike = Boolean(decision && props("qc-alike").checked);
    const counts = row && (comment || !decision || (row.confirms && decision === "accepted"));
    const keys = counts ? rows.filter((other) => other === row || (alike && other.open && other.kind === row.kind)) : [];
    const presses = [...props("qc-presses").data, { key: row?.id, decision, comment, alike, keys: keys.map(({ id }) => id) }];
    set("qc-presses", { data: presses });
    if (!counts || !decision) return;
    const made = Object.fromEntries(presses.flatMap((press) => press.keys.map((key) => [key, press.decision])));
    const open = rows.filter((other) => other.open && !made[other.id]);
    const next = open.find(({ kind }) => kind === row.kind) ?? open[0];
    // A reason is offered again only for an exception of the same rule.
    if (next?.kind === row.kind) document.getElementById("qc-why").select();
    else set("qc-why", { value: "" });
    if (!next) return;
    lookAt(next);
    set("qc-items", { selectedRows: [{ id: next.id }] });
  }

  // A dialog looks for its first field once, which on a busy machine is before that can take the focus.
  function focusWhenShown(id, frames = 120) {
    const field = document.getElementById(id);
    field?.focus();
    if (document.activeElement !== field && frames) requestAnimationFrame(() => focusWhenShown(id, frames - 1));
  }

  // Dash would merge presses that come faster than it draws.
  document.addEventListener("click", (event) => {
    const id = event.target.closest?.("button")?.id;
    if (id in DECIDES) decide(DECIDES[id]);
  });
  document.addEventListener("keydown", (event) => {
    if (event.target.id === "qc-why" && event.key === "Enter" && !event.repeat && !event.isComposing) decide("accepted");
  });

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { qc: { changed, choose, focusWhenShown } });
})();
