// Shows the person's jobs in the header, and gives a job back to its panel after a reload. See pages/shell/jobs.py.
(function () {
  const KEY = "ionsieve-jobs";
  const POLL_MS = 1000;
  // By number, the panel and the address that each job of this tab was started from.
  const started = JSON.parse(sessionStorage.getItem(KEY) || "{}");
  // Those that a Dash callback is following, as none is after a reload.
  const followed = new Set();
  let active = [];
  let ended = null;
  let timer = null;

  const save = () => sessionStorage.setItem(KEY, JSON.stringify(started));

  function follow(panel, number) {
    if (!number) {
      // The panel has told how it ended.
      for (const key of Object.keys(started)) if (started[key].panel === panel && followed.has(key)) delete started[key];
      return save();
    }
    if (followed.has(String(number)) && started[number]) return;
    followed.add(String(number));
    started[number] ??= { panel, href: location.pathname + location.search };
    save();
    soon(0);
  }

  function resume() {
    for (const [number, { panel }] of Object.entries(started)) {
      const element = document.getElementById(panel);
      if (!element || followed.has(number)) continue;
      followed.add(number);
      for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
      window.dash_clientside.set_props(`${panel}-resume`, { data: Number(number) });
    }
  }

  function draw() {
    const place = document.getElementById("shell-jobs");
    const job = active[0] ?? ended;
    if (!place || !job) return place?.replaceChildren();
    const state = { queued: "Waiting", running: `${job.percent}%`, done: "✓ Done", failed: "✕ Failed" }[job.status];
    const link = place.firstChild ?? place.appendChild(document.createElement("a"));
    link.href = (!job.made && job.from) || job.href;
    link.className = job.status;
    link.title = [...active.map(({ title }) => title), ...(active.length ? [] : [job.title, job.error])].join("\n");
    link.style.setProperty("--done", `${job.percent}%`);
    link.textContent = `${state}${active.length > 1 ? ` (+${active.length - 1})` : ""} · ${job.title}`;
  }

  async function poll() {
    if (!document.getElementById("shell-page")) return soon(200);
    const prefix = JSON.parse(document.getElementById("_dash-config").textContent).requests_pathname_prefix;
    const asked = Object.keys(started);
    const response = await fetch(`${prefix}jobs?${asked.map((number) => `job=${number}`).join("&")}`).catch(() => null);
    if (!response?.ok) return asked.length && soon(5 * POLL_MS);
    const jobs = (await response.json()).jobs.map((job) => ({ ...job, from: started[job.number]?.href }));
    for (const number of asked) if (!jobs.some((job) => String(job.number) === number)) delete started[number];
    resume();
    active = jobs.filter((job) => ["queued", "running"].includes(job.status));
    for (const job of jobs.filter((job) => !active.includes(job))) {
      // Where its panel is in view, that tells how it ended.
      const panel = started[job.number]?.panel;
      if (panel && !document.getElementById(panel) && job.status !== "cancelled") ended = job;
      delete started[job.number];
    }
    save();
    draw();
    if (active.length) soon(POLL_MS);
  }

  function soon(delay) {
    clearTimeout(timer);
    timer = setTimeout(poll, delay);
  }

  soon(0);
  window.dash_clientside = Object.assign(window.dash_clientside || {}, { jobs: { follow } });
})();
