// The browser's side of pages/library/picking.py and steps.py.
(function () {
  const skip = () => window.dash_clientside.no_update;
  const fired = (name) => window.dash_clientside.callback_context.triggered.some(({ prop_id }) => prop_id.endsWith(name));
  const rounded = (minutes) => Number(minutes.toFixed(4));

  function runToShow(chosen, known, shown) {
    const ids = chosen || [];
    const options = known.filter(({ value }) => ids.includes(value)).map(({ value, label }) => ({ value, label: `Pick in ${label}` }));
    return [options, ids.includes(shown) ? skip() : (ids[0] ?? null), ids.length > 1 ? "block" : "none"];
  }

  function withPicks(figure, picks) {
    if (!figure?.data.length) return figure ?? skip();
    const [tic, marks] = figure.data;
    const x = (picks || []).filter((pick) => pick.run_id === figure.layout.meta.run_id).map((pick) => pick.rt_min);
    const y = x.map((time) => tic.y[tic.x.findIndex((at) => at >= time - 5e-5)]);
    // Plotly writes the zoom into the layout that it is given.
    return { layout: structuredClone(figure.layout), data: [tic, { ...marks, x, y }] };
  }

  // A second click on a picked peak takes it back. The click is cleared, or Dash would not tell of the same one again.
  function pick(clicked, cell, figure, picks) {
    const without = (id) => picks.filter((pick) => pick.id !== id);
    if (fired("cellClicked")) return [cell?.colId === "remove" ? without(cell.rowId) : skip(), skip(), skip()];
    if (!clicked) return [skip(), skip(), skip()];
    const time = figure.data[0].customdata[clicked.points[0].pointIndex];
    const { run_id, run } = figure.layout.meta;
    const id = `${run_id} ${time.toFixed(4)}`;
    if (picks.some((pick) => pick.id === id)) return [without(id), skip(), null];
    const added = { id, run_id, run, rt_min: time, name: `Peak at ${time.toFixed(3)} min`, formula: "" };
    return [[...picks, added].sort((a, b) => a.rt_min - b.rt_min), { rowId: id }, null];
  }

  // The start, apex and end: as found, clicked, dragged or typed.
  function boundaries(found, dragged, clicked, ...typed) {
    if (!found) return Array(4).fill(skip());
    const first = found.layout.shapes.slice(0, 3).map((shape) => rounded(shape.x0));
    const before = first.map((time, line) => (typeof typed[line] === "number" ? typed[line] : time));
    let times = [...before];
    if (fired("found.data")) times = first;
    else if (fired("clickData") && clicked) {
      const away = times.map((time) => Math.abs(time - clicked.points[0].x));
      times[away.indexOf(Math.min(...away))] = rounded(clicked.points[0].x);
    } else if (fired("relayoutData")) {
      // A line may have been taken by one end only.
      times = times.map((old, line) => {
        const [a, b] = [0, 1].map((end) => dragged?.[`shapes[${line}].x${end}`] ?? old);
        return rounded(Math.abs(a - old) > Math.abs(b - old) ? a : b);
      });
      if (times.every((time, line) => time === before[line])) return Array(4).fill(skip());
    }
    const layout = structuredClone(found.layout);
    times.forEach((time, line) => {
      Object.assign(layout.shapes[line], { x0: time, x1: time });
      layout.annotations[line].x = time;
    });
    layout.xaxis.range = [Math.min(layout.xaxis.range[0], ...times), Math.max(layout.xaxis.range[1], ...times)];
    layout.editrevision = times.join();
    const fields = times.map((time, line) => (fired("found.data") || time !== before[line] ? time : skip()));
    return [{ data: found.data, layout }, ...fields];
  }

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { library: { runToShow, withPicks, pick, boundaries } });
})();
