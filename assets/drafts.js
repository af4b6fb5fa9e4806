// Keeps settings that were changed but not saved as a method, for as long as the tab is open. See pages/shell/methods.py.
// They are offered and never put back unasked, as a changed setting may lie folded out of sight.
(function () {
  // `first` is what the form held at the last call, and null when the page has just been laid out.
  function keep(widget, first) {
    const { callback_context: context, set_props: set, no_update: same } = window.dash_clientside;
    const fields = context.inputs_list.filter(Array.isArray).flat();
    const shown = JSON.stringify(fields.map(({ id, value }) => [id, value ?? ""]));
    const key = `ionsieve-draft-${widget}`;
    const draft = sessionStorage.getItem(key);
    const cause = (part) => context.triggered.some(({ prop_id, value }) => value && prop_id.startsWith(`${widget}-${part}.`));
    if (!first) return [draft && draft !== shown ? "block" : "none", shown];
    if (cause("restore")) {
      for (const [id, value] of JSON.parse(draft ?? "[]")) set(id, { value });
    } else if (cause("loaded")) {
      sessionStorage.removeItem(key);
    } else if (shown !== first) {
      sessionStorage.setItem(key, shown);
    } else {
      return [same, same];
    }
    return ["none", shown];
  }

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { drafts: { keep } });
})();
