// Hides each label of an ion that would meet a stronger ion's. See components/spectrum.py.
(function () {
  const meet = (a, b) => a.left < b.right + 2 && b.left < a.right + 2 && a.top < b.bottom - 2 && b.top < a.bottom - 2;

  function thin(plot) {
    if (!plot._fullData?.some((trace) => trace.meta === "ion labels")) return;
    const labels = [...plot.querySelectorAll(".scatterlayer .trace")]
      .filter((trace) => trace.__data__?.[0]?.trace.meta === "ion labels")
      .flatMap((trace) => [...trace.querySelectorAll(".textpoint")])
      .map((label) => ({ label, box: label.getBoundingClientRect(), height: Math.abs(label.__data__.y) }))
      .sort((a, b) => b.height - a.height);
    const kept = [];
    for (const { label, box } of labels) {
      const free = !kept.some((other) => meet(box, other));
      label.style.visibility = free ? "" : "hidden";
      if (free) kept.push(box);
    }
  }

  function watch(Plotly) {
    const react = Plotly?.react;
    if (!react || react.thinning) return;
    Plotly.react = async (...given) => {
      const plot = await react(...given);
      if (plot?.on) {
        plot.thinLabels ??= () => thin(plot);
        plot.removeListener("plotly_afterplot", plot.thinLabels);
        plot.on("plotly_afterplot", plot.thinLabels);
        thin(plot);
      }
      return plot;
    };
    Plotly.react.thinning = true;
  }

  // Plotly is fetched with the first figure.
  document.addEventListener("load", () => watch(window.Plotly), true);
  watch(window.Plotly);
})();
