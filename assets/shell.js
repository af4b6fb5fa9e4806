// The browser's side of pages/shell/urls.py, frame.py and gate.py.
(function () {
  const trimmed = (path) => path.replace(/\/$/, "");

  function keepInUrl(path, names, values) {
    // A late answer may come after the person has moved on to another page.
    if (!trimmed(location.pathname).endsWith(trimmed(path))) return;
    const query = new URLSearchParams(location.search);
    names.forEach((name, index) => {
      query.delete(name);
      for (const value of [values[index]].flat()) {
        if (value === null || value === undefined || value === "") continue;
        query.append(name, typeof value === "object" ? JSON.stringify(value) : value);
      }
    });
    const search = query.toString();
    history.replaceState(history.state, "", location.pathname + (search ? `?${search}` : ""));
  }

  function goTo(target) {
    if (target.href) history.pushState({}, "", target.href);
    window.dispatchEvent(new CustomEvent("_dashprivate_pushstate"));
  }

  function markCurrent(pathname, links) {
    return links.map((href) => (trimmed(href) === trimmed(pathname || "") ? "current" : ""));
  }

  // Dash does not see what keepInUrl writes, and would take a link back to the address it last saw for no change.
  let visits = 0;
  for (const event of ["_dashprivate_pushstate", "popstate"]) {
    window.addEventListener(event, () => {
      window.dash_clientside.set_props("shell-visit", { data: { search: location.search, number: ++visits } });
    });
  }

  // Signed out, Dash would leave old figures up without a word. A reload leads to the sign-in, and back here.
  const plainFetch = window.fetch;
  window.fetch = async (...request) => {
    const response = await plainFetch(...request);
    if (response.status === 401) location.reload();
    return response;
  };

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { shell: { keepInUrl, goTo, markCurrent } });
})();
