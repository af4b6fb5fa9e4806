// The browser's side of pages/shell/urls.py, callbacks.py, frame.py and gate.py.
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

  function reopen(name, value, keep) {
    const kept = [...new URLSearchParams(location.search)].filter(([key]) => key !== name && (keep?.includes(key) ?? true));
    goTo({ href: `${location.pathname}?${new URLSearchParams(value ? [...kept, [name, value]] : kept)}` });
  }

  document.addEventListener("click", ({ target }) => target.dataset?.start && goTo({ href: target.dataset.start }));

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

  function showOutage(text) {
    document.getElementById("shell-outage")?.remove();
    if (!text) return;
    const banner = Object.assign(document.createElement("div"), { id: "shell-outage", textContent: text });
    banner.setAttribute("role", "alert");
    document.body.append(banner);
  }
  window.addEventListener("_dashprivate_pushstate", () => showOutage(""));

  // Null if the server, or a proxy for it, says that it is not there.
  const plainFetch = window.fetch;
  async function answer(request) {
    const response = await plainFetch(...request).catch(() => null);
    return response && ![502, 503, 504].includes(response.status) ? response : null;
  }

  // Dash gives a callback up at the first failure, and leaves old figures and a job's bar up without a word.
  async function callBack(request) {
    let response = await answer(request);
    if (response) return response;
    if (!String(request[0]).includes("cacheKey=")) {
      // It may have changed something before the answer was lost, so it is not sent again.
      showOutage("The server did not answer, so this page may be out of date. Reload it.");
      return new Response(null, { status: 204 });
    }
    showOutage("The server does not answer. Trying again…");
    while (!(response = await answer(request))) await new Promise((wake) => setTimeout(wake, 1000));
    showOutage("");
    return response;
  }

  // The messages that each callback last refused with; see `notify` in callbacks.py.
  const refusals = new Map();
  const hide = (ids) => ids.forEach((id) => window.dash_mantine_components.appNotifications.api.hide(id));

  function clearMended(request, response) {
    const ids = response.headers.get("Ionsieve-Refusal")?.split(/, */) ?? [];
    if (response.status !== 200 || !(ids.length || refusals.size)) return;
    const { output } = JSON.parse(request[1].body);
    hide((refusals.get(output)?.ids ?? []).filter((id) => !ids.includes(id)));
    refusals.delete(output);
    if (ids.length) refusals.set(output, { ids, path: location.pathname });
  }

  window.addEventListener("_dashprivate_pushstate", () => {
    for (const [output, { ids, path }] of refusals) {
      if (path !== location.pathname && refusals.delete(output)) hide(ids);
    }
  });

  // A message from the browser's own side, which stays until it is closed.
  function refuse(message) {
    const look = { icon: "✕", color: "#D55E00", withBorder: true, className: "notice bad" };
    window.dash_mantine_components.appNotifications.api.show({ id: message, message, autoClose: false, ...look });
  }

  window.fetch = async (...request) => {
    const isCallback = String(request[0]).includes("_dash-update-component");
    const response = await (isCallback ? callBack(request) : plainFetch(...request));
    if (isCallback) clearMended(request, response);
    // Signed out, a reload leads to the sign-in, and back here.
    if (response.status === 401) location.reload();
    return response;
  };

  const shell = { keepInUrl, goTo, reopen, markCurrent, refuse };
  window.dash_clientside = Object.assign(window.dash_clientside || {}, { shell });
})();
