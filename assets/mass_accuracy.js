// The browser's side of pages/mass_accuracy.
(function () {
  const REST_MS = 500;
  // An answer that never comes must not freeze the slider.
  const PATIENCE_MS = 2000;
  let wanted = null;
  let asked = null;
  let askedAt = -Infinity;
  let resting;
  let settling;
  // For each plot, what its last full drawing had besides data.
  const frames = new WeakMap();

  function set(id, data) {
    if (document.getElementById("mass-accuracy-slider")) window.dash_clientside.set_props(id, { data });
  }

  // Dash drops an answer once a newer question is under way, so a steady drag would draw nothing until it stopped.
  // One width is therefore asked for at a time, and the latest follows when its answer has come.
  function ask() {
    if (wanted === null || wanted === asked || performance.now() - askedAt < PATIENCE_MS) return;
    [asked, askedAt] = [wanted, performance.now()];
    set("mass-accuracy-width", wanted);
  }

  function moved(position) {
    wanted = Number((10 ** -position).toPrecision(2));
    ask();
    clearTimeout(resting);
    resting = setTimeout(rest, REST_MS);
  }

  function rest() {
    if (wanted !== asked) set("mass-accuracy-width", (asked = wanted));
    set("mass-accuracy-rested", wanted);
  }

  function drawn(answer) {
    if (!answer) return;
    askedAt = -Infinity;
    // A fresh page has a width of its own.
    if (wanted === asked) wanted = asked = answer.width;
    ask();
    clearTimeout(settling);
    const swapped = Object.entries(answer.figures).filter(([name, figure]) => !draw(`mass-accuracy-${name}`, figure));
    // Dash has to learn of swapped data in the end, or its next drawing would bring back an earlier width.
    settling = setTimeout(() => {
      for (const [name, figure] of swapped) drawFully(`mass-accuracy-${name}`, figure);
    }, REST_MS);
  }

  // Axes and legends take most of a drawing's time, so where they stay the same, only the data are swapped.
  // Returns whether the figure was drawn in full.
  function draw(id, figure) {
    const graph = document.getElementById(id);
    if (!graph) return true;
    const plot = graph.querySelector(".js-plotly-plot");
    const frame = JSON.stringify([figure.layout, figure.data.map((trace) => [trace.name, trace.fill])]);
    if (figure.data.length && plot?.data?.length === figure.data.length && frames.get(graph) === frame) {
      const atOnce = { mode: "immediate", transition: { duration: 0 }, frame: { duration: 0, redraw: false } };
      // The promise is rejected if the next width overtakes this one.
      window.Plotly.animate(plot, { data: structuredClone(figure.data) }, atOnce).catch(() => {});
      return false;
    }
    frames.set(graph, frame);
    drawFully(id, figure);
    return true;
  }

  function drawFully(id, figure) {
    if (document.getElementById(id)) window.dash_clientside.set_props(id, { figure: structuredClone(figure) });
  }

  // Lays the page out again with another study, and keeps the compounds and widths that the address holds.
  function reopen(values) {
    const shell = window.dash_clientside.shell;
    shell.keepInUrl("/mass-accuracy", Object.keys(values), Object.values(values));
    shell.goTo({});
  }

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { massAccuracy: { moved, drawn, reopen } });
})();
