// The browser's side of pages/mass_accuracy.
(function () {
  const REST_MS = 350;
  // An answer that never comes must not freeze the slider.
  const PATIENCE_MS = 2000;
  let wanted = null;
  let asked = null;
  let askedAt = -Infinity;
  let resting;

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

  function drawn(width) {
    askedAt = -Infinity;
    // A fresh page has a width of its own.
    if (wanted === asked) wanted = asked = width;
    ask();
  }

  // Lays the page out again with another study, and keeps the compounds and widths that the address holds.
  function reopen(values) {
    const shell = window.dash_clientside.shell;
    shell.keepInUrl("/mass-accuracy", Object.keys(values), Object.values(values));
    shell.goTo({});
  }

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { massAccuracy: { moved, drawn, reopen } });
})();
