// Sends what is dropped on, or chosen in, a components/upload.py widget to the server, a piece at a time.
// The browser reads each piece from disk as it goes, so a file's size does not matter.
(function () {
  const ATTEMPTS = 3;
  const set = (zone, part, props) => window.dash_clientside.set_props(`${zone.id}-${part}`, props);
  const zoneOf = (event) => (event.target.closest ? event.target.closest(".upload") : null);
  const sending = new Set();

  async function call(method, path, body, type) {
    const prefix = JSON.parse(document.getElementById("_dash-config").textContent).requests_pathname_prefix;
    for (let attempt = 1; ; attempt++) {
      let response;
      try {
        response = await fetch(`${prefix}uploads${path}`, { method, body, headers: { "Content-Type": type } });
      } catch (error) {
        if (attempt === ATTEMPTS) throw new Error("The upload broke off: the server or the file is out of reach.");
        await new Promise((resolve) => setTimeout(resolve, 1000 * attempt));
        continue;
      }
      const answer = await response.json().catch(() => ({}));
      if (!response.ok) throw new Error(answer.error || `The server refused the upload (${response.status}).`);
      return answer;
    }
  }

  async function transfer(zone, files) {
    const listed = JSON.stringify(files.map(({ path, file }) => [path, file.size]));
    const { token } = await call("POST", "", listed, "application/json");
    const total = files.reduce((sum, { file }) => sum + file.size, 0);
    const pieceBytes = Number(zone.dataset.pieceBytes);
    let sent = 0;
    for (const [number, { path, file }] of files.entries()) {
      for (let offset = 0; offset < file.size; offset += pieceBytes) {
        set(zone, "bar", { value: (100 * sent) / total });
        set(zone, "step", { children: `Sending ${path}: ${Math.floor((100 * sent) / total)}%` });
        const piece = file.slice(offset, offset + pieceBytes);
        await call("PUT", `/${token}/${number}/${offset}`, piece, "application/octet-stream");
        sent += piece.size;
      }
    }
    if (!document.getElementById(zone.id)) return alert("You left the page during the upload. Please send it again.");
    set(zone, "files", { data: { token, names: [...new Set(files.map(({ path }) => path.split("/")[0]))] } });
  }

  async function send(zone, found) {
    const problems = [];
    const report = (problem) => {
      if (problem) problems.push(`✕ ${problem}`);
      set(zone, "problems", { children: problems.join("\n") });
    };
    if (sending.has(zone.id)) return report("Wait for this upload to finish, then send more.");
    report();
    sending.add(zone.id);
    try {
      const all = await found;
      if (!all.length) throw new Error("There are no files in this.");
      if (!zone.dataset.folders && all.some(({ path }) => path.includes("/"))) throw new Error("Drop a file, not a folder.");
      if (!zone.dataset.multiple && all.length > 1) throw new Error("Drop one file at a time.");
      const fits = ({ file }) => file.size <= Number(zone.dataset.maxBytes);
      all.filter((item) => !fits(item)).forEach(({ path }) => report(`${path}: is over the limit of ${zone.dataset.maxText}`));
      if (all.some(fits)) {
        set(zone, "sending", { hidden: false });
        await transfer(zone, all.filter(fits));
      }
    } catch (error) {
      report(error.message);
    } finally {
      sending.delete(zone.id);
      set(zone, "sending", { hidden: true });
    }
  }

  async function walk(entry) {
    if (entry.isFile) {
      const file = await new Promise((resolve, reject) => entry.file(resolve, reject));
      return [{ path: entry.fullPath.slice(1), file }];
    }
    const reader = entry.createReader();
    const found = [];
    // A folder is listed in batches, until an empty one.
    for (let batch; (batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length; ) {
      for (const member of batch) found.push(...(await walk(member)));
    }
    return found;
  }

  const named = (file) => ({ path: file.webkitRelativePath || file.name, file });

  document.addEventListener("click", (event) => {
    const zone = zoneOf(event);
    const button = zone && event.target.closest(".upload-files, .upload-folder");
    if (!button) return;
    const input = Object.assign(document.createElement("input"), { type: "file", multiple: !!zone.dataset.multiple });
    input.webkitdirectory = button.classList.contains("upload-folder");
    input.addEventListener("change", () => send(zone, [...input.files].map(named)));
    input.click();
  });

  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => {
      if (!event.dataTransfer || !event.dataTransfer.types.includes("Files")) return;
      // Also outside a widget, where the browser would leave the page to open the file.
      event.preventDefault();
      const zone = zoneOf(event);
      if (!zone) return;
      zone.classList.toggle("dragging", name === "dragover");
      if (name !== "drop") return;
      const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
      const lists = items.map((item) => (item.webkitGetAsEntry() ? walk(item.webkitGetAsEntry()) : [named(item.getAsFile())]));
      send(zone, Promise.all(lists).then((found) => found.flat()));
    });
  }

  window.addEventListener("beforeunload", (event) => sending.size && event.preventDefault());
})();
