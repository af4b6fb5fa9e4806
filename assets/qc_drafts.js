// The browser's side of pages/qc/drafts.py.
(function () {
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

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { qcDrafts: { watch } });
})();
