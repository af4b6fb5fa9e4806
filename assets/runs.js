// The browser's side of pages/runs/listing.py.
(function () {
  const skip = () => window.dash_clientside.no_update;

  // The table tells of its selection and rows again once it is drawn. Passing that on would draw every figure twice.
  function ticked(rows, chosen) {
    const ids = rows.map((row) => row.id);
    return ids.length === chosen.length && ids.every((id) => chosen.includes(id)) ? skip() : ids;
  }

  function revised(rows, before) {
    const sum = rows.reduce((total, row) => total + row.revision, 0);
    return sum === before ? skip() : sum;
  }

  function describe(rows, chosen, links) {
    const sequences = [...new Set(rows.map((row) => row.sequence).filter(Boolean))].sort();
    const runs = chosen.map((id) => `&run=${id}`).join("");
    const title = rows.length ? `Runs: ${chosen.length} of ${rows.length} ticked` : "Runs";
    return [title, sequences, links.map((link) => link.split("&")[0] + runs)];
  }

  function tickSequence(sequence, rows) {
    if (!sequence) return [skip(), skip()];
    return [rows.filter((row) => row.sequence === sequence).map(({ id }) => ({ id })), null];
  }

  window.dash_clientside = Object.assign(window.dash_clientside || {}, { runs: { ticked, revised, describe, tickSequence } });
  window.dashAgGridFunctions = Object.assign(window.dashAgGridFunctions || {}, {
    // The list of the cell's editor is formatted without a row.
    sampleType: ({ value, data }) => (data?.role === value && data.sample_type) || (value || "").replaceAll("_", " "),
  });
})();
