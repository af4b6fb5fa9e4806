// The filters of a picker of runs; see pages/shell/inputs.py.
(function () {
  function fitting(runs, sequence, type, name) {
    const words = (name || "").toLowerCase().split(/\s+/);
    const named = (run) => words.every((word) => run.label.slice(0, run.label.lastIndexOf(" · ")).toLowerCase().includes(word));
    return runs.filter((run) => (!sequence || run.sequence === sequence) && (!type || run.type === type) && named(run));
  }

  function narrow(runs, sequence, type, name, chosen) {
    const fit = fitting(runs, sequence, type, name);
    // A chosen run stays among the options, or the picker would drop it.
    const kept = new Set([...fit.map((run) => run.value), ...(chosen || [])]);
    const shown = runs.filter((run) => kept.has(run.value)).map(({ value, label }) => ({ value, label }));
    const distinct = (field) => [...new Set(runs.map((run) => run[field]).filter(Boolean))];
    return [shown, distinct("sequence").reverse(), distinct("type").sort(), `Select all ${fit.length}`, runs.length < 2];
  }

  // They take the place of what the page proposed, and join what the person chose.
  function all(runs, sequence, type, name, chosen, first) {
    const own = JSON.stringify(chosen) === JSON.stringify(first) ? [] : chosen || [];
    return [...new Set([...own, ...fitting(runs, sequence, type, name).map((run) => run.value)])];
  }

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { inputs: { narrow, all } });
})();
