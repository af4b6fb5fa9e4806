// The browser's side of pages/mass_accuracy.
(function () {
  const REST_MS = 500;
  // An answer that never comes must not freeze the slider.
  const PATIENCE_MS = 20000;
  const NO_ANSWER = "The server did not answer. Move the slider to try again.";
  let wanted = null;
  let busy = false;
  let resting;
  let settling;
  // For each plot, what its last full drawing had besides data.
  const frames = new WeakMap();

  const part = (name) => document.getElementById(`mass-accuracy-${name}`);

  // Sets a property, unless the person has moved on to another study or page since `slider` was moved.
  function set(slider, name, properties) {
    if (slider.isConnected) window.dash_clientside.set_props(`mass-accuracy-${name}`, properties);
  }

  // The slider's frame holds the route, the compound and the bins.
  function ask() {
    const slider = part("asking");
    const { route, compound, bins } = slider.dataset;
    const position = Number(slider.querySelector("[role=slider]").getAttribute("aria-valuenow"));
    const width = Number((10 ** -position).toPrecision(2));
    wanted = { slider, address: `${route}&${new URLSearchParams({ compound, width, bins })}` };
    clearTimeout(resting);
    clearTimeout(settling);
    resting = setTimeout(() => set(slider, "rested", { data: width }), REST_MS);
    if (!busy) follow();
  }

  function choose(compound, bins) {
    if (!part("asking")) return;
    Object.assign(part("asking").dataset, { compound, bins });
    ask();
  }

  // The thumb is watched directly, since Dash would pass its position on a frame later.
  new MutationObserver((changes) => {
    if (changes.some(({ target }) => target.closest("#mass-accuracy-asking"))) ask();
  }).observe(document.documentElement, { subtree: true, attributeFilter: ["aria-valuenow"] });

  // One width is asked for at a time, and the latest follows when its answer has come.
  async function follow() {
    busy = true;
    try {
      while (wanted) {
        const { slider, address } = wanted;
        wanted = null;
        const answer = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) })
          .then((response) => response.json())
          .catch(() => ({ error: NO_ANSWER }));
        if (slider.isConnected) show(slider, answer.error ? failure(answer.error) : answer);
      }
    } finally {
      busy = false;
    }
  }

  // The numbers of an earlier width must not pass for this one's.
  function failure(sentence) {
    const blank = { data: [], layout: { xaxis: { visible: false }, yaxis: { visible: false } } };
    const texts = { "width-text": "–", contrast: "–", sign: "!", verdict: "No answer", sentence };
    return { texts, tone: "warning", figures: { trace: blank, mirror: blank, inside: blank } };
  }

  function show(slider, { texts, tone, figures }) {
    // No callback writes to these, and each change through Dash would wake every component of the page.
    for (const [name, text] of Object.entries(texts)) part(name).textContent = text;
    part("tone").className = `status ${tone}`;
    for (const [name, figure] of Object.entries(figures)) draw(slider, name, figure);
    // Dash has to learn of the figures in the end, or its next drawing would bring back an earlier width.
    clearTimeout(settling);
    settling = setTimeout(() => Object.entries(figures).forEach(([name, figure]) => set(slider, name, { figure })), REST_MS);
  }

  // Axes and legends take most of a drawing's time, so where they stay the same, only the data are swapped.
  function draw(slider, name, figure) {
    const plot = part(name).querySelector(".js-plotly-plot");
    const { data, layout } = structuredClone(figure);
    if (!plot?.data) return set(slider, name, { figure: { data, layout } });
    const frame = JSON.stringify([layout, data.map((trace) => [trace.name, trace.fill])]);
    if (data.length && frames.get(plot) === frame) {
      const atOnce = { mode: "immediate", transition: { duration: 0 }, frame: { duration: 0, redraw: false } };
      // The promise is rejected if the next width overtakes this one.
      window.Plotly.animate(plot, { data }, atOnce).catch(() => {});
    } else {
      frames.set(plot, frame);
      window.Plotly.react(plot, data, { ...layout, autosize: true });
    }
  }

  // Opens a finished study, and keeps the compounds and widths that the address holds.
  function reopen(result) {
    const shell = window.dash_clientside.shell;
    if (!part("job")) return;
    shell.keepInUrl("/mass-accuracy", ["result", "new", "like", "run", "library"], [result]);
    shell.goTo({});
  }

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { massAccuracy: { choose, reopen } });
})();
