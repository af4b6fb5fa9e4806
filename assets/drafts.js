// Keeps what was entered but not saved, for as long as the tab is open.
(function () {
  // Tables and lists, of pages/shell/drafts.py, are in plain view and so are put back unasked.
  const forms = {};
  const set = (id, props) => window.dash_clientside.set_props(id, props);

  // Equal for values that differ only in their empty cells or in the order of their keys.
  const plain = (values) =>
    JSON.stringify(values, (_, value) =>
      value?.constructor === Object ? Object.fromEntries(Object.entries(value).sort()) : (value ?? "") === "" ? undefined : value,
    );

  function watch({ id, fields, edited }, { subject, visit }, saved, discards, ...values) {
    const key = `ionsieve-draft ${id} ${subject}`;
    values = values.slice(0, fields.length);
    const fill = (text) => {
      values = JSON.parse(text);
      fields.forEach(([field, property], place) => set(field, { [property]: values[place] }));
    };
    const own = () => plain(values.slice(0, edited));
    if (forms[id]?.visit !== visit) {
      forms[id] = { visit, first: JSON.stringify(values), saved: own(), once: saved?.once, discards };
      if (sessionStorage.getItem(key)) fill(sessionStorage.getItem(key));
    }
    const form = forms[id];
    if (saved?.once !== form.once) {
      Object.assign(form, { once: saved.once, first: JSON.stringify(values) });
      form.saved = saved.values ? plain(saved.values) : own();
    }
    if (discards !== form.discards) {
      fill(form.first);
      Object.assign(form, { discards, saved: own() });
    }
    const unsaved = own() !== form.saved;
    if (unsaved) sessionStorage.setItem(key, JSON.stringify(values));
    else sessionStorage.removeItem(key);
    return !unsaved;
  }

  // Settings, of pages/shell/methods.py, are only offered, as a changed one may lie folded out of sight.
  // `first` is what the form held at the last call, and null when the page has just been laid out.
  function keep(widget, first) {
    const { callback_context: context, no_update: same } = window.dash_clientside;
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

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { drafts: { watch, keep } });
})();
