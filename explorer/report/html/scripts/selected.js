// The selected design: its values, and the command that exports it.

function originText(row) {
  const engine = cellText(engines, row);
  return { baseline: "the baseline", start: "given at the start" }[engine] ?? `found by ${engine}`;
}

function showSelected() {
  const row = state.selected;
  const notices = [
    ...(kindOf[row] === INFEASIBLE ? [`Not feasible: ${cellText(reasons, row)}`] : []),
    ...runs[runOf[row]].cautions
      .filter((caution) => columns[caution.column].values[row] > caution.above)
      .map((caution) => `Caution: ${caution.text}`),
  ];
  const lines = [...new Set([...objectives, ...columns])].map((column) =>
    element(
      "tr",
      {},
      element("td", {}, element(column.sign ? "strong" : "span", {}, ...breakable(column.name))),
      element("td", { className: "number" }, cellText(column, row)),
      element("td", { className: "unit" }, column.unit),
    ),
  );
  byId("selected").replaceChildren(
    element("h3", {}, `◯ ${nameOf(row)}`),
    element("p", { className: "quiet small" }, `Selected; ${KIND_NAMES[kindOf[row]]}; ${originText(row)}`),
    ...notices.map((text) => element("p", { className: "notice small" }, text)),
    element("div", { className: "scroll tall" }, element("table", {}, ...lines)),
  );
}

function showExport() {
  const [row, select] = [state.selected, byId("export-format")];
  const run = runs[runOf[row]];
  const formats = ["xlsx", "csv", "json", ...(run.hasOutline ? ["dxf"] : [])];
  const format = formats.includes(select.value) ? select.value : formats[0];
  select.replaceChildren(...formats.map((name) => new Option(name, name, false, name === format)));
  const file = `${several ? `run-${runOf[row] + 1}-` : ""}design-${idOf[row]}.${format}`;
  byId("export-title").textContent = nameOf(row);
  byId("export-command").textContent =
    commandLine("export", run.argument, "--design", idOf[row], "--out", file);
  byId("export-copy").textContent = "Copy";
}

function copyExport() {
  // The clipboard API is missing from pages that are served without TLS.
  getSelection().selectAllChildren(byId("export-command"));
  if (document.execCommand("copy")) byId("export-copy").textContent = "Copied";
}

function startSelected() {
  byId("selected").hidden = byId("export").hidden = false;
  byId("export-format").onchange = showExport;
  byId("export-copy").onclick = copyExport;
  for (const button of document.querySelectorAll("button[data-design]")) {
    const { run, design } = button.dataset;
    button.onclick = () => change({ selected: rowOf(Number(run), Number(design)) });
  }
  for (const show of [showSelected, showExport]) {
    show();
    watch(["selected"], show);
  }
}
