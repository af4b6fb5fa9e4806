// Dash has every new figure resized twice, and Plotly draws it again each time even if its size is the same.
(function () {
  function spareRedrawing(Plotly) {
    const resize = Plotly?.Plots?.resize;
    if (!resize || resize.sparing) return;
    Plotly.Plots.resize = (plot) => {
      const drawn = plot?._fullLayout;
      const same = (size, room) => Math.abs(size - room) <= 1;
      const fits = drawn && same(drawn.width, plot.clientWidth) && same(drawn.height, plot.clientHeight);
      return fits ? Promise.resolve(plot) : resize(plot);
    };
    Plotly.Plots.resize.sparing = true;
  }

  // Plotly is fetched with the first figure. This runs before the handler that tells Dash of its arrival.
  document.addEventListener("load", () => spareRedrawing(window.Plotly), true);
  spareRedrawing(window.Plotly);
})();
