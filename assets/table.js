// What the columns of components/table.py call.
window.dashAgGridFunctions = Object.assign(window.dashAgGridFunctions || {}, {
  number(value, decimals, digits) {
    if (value === null || value === undefined || value === "") return "";
    if (typeof value !== "number") return String(value);
    // A small negative number would read as -0.0.
    if (decimals !== null) return value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "");
    const size = Math.abs(value);
    if (size !== 0 && (size < 1e-4 || size >= 1e9)) return value.toExponential(digits - 1);
    return size >= 10 ** digits ? value.toFixed(0) : String(Number(value.toPrecision(digits)));
  },
  words: (value) => (value || "").replaceAll("_", " ").replace(/\blo[dq]\b/g, (limit) => limit.toUpperCase()),
  byNumber: (a, b) => Number(a || -Infinity) - Number(b || -Infinity) || 0,
});

window.dashAgGridComponentFunctions = Object.assign(window.dashAgGridComponentFunctions || {}, {
  Status({ value, tones }) {
    if (!value) return null;
    const tone = tones[value] || "neutral";
    const sign = { good: "✓", warning: "!", bad: "✕", neutral: "–" }[tone];
    const mark = React.createElement("span", { className: "sign" }, sign);
    return React.createElement("span", { className: `status ${tone}` }, mark, String(value).replaceAll("_", " "));
  },
});
