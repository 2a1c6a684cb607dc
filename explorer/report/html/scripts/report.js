// What only the report has: pins, the drawings that it carries, the export command and the search's progress.

function togglePin(row) {
  const others = state.pinned.filter((other) => other !== row);
  change({ pinned: state.pinned.includes(row) ? others : [...others, row] });
}

function showSideBySide() {
  const pinText = (row) => (state.pinned.includes(row) ? "Unpin" : "Pin");
  const rows = [...new Set([...known(firstPicks), ...state.pinned, state.selected])];
  const designs = rows.map((row) => ({
    heading: [
      element("div", row === state.selected ? "◯ " : "", nameOf(row)),
      `${roleOf(row)} `,
      firstPicks.includes(row) ? "" : linkButton(pinText(row), () => togglePin(row)),
    ],
    valueOf: (column) => valueOf(column, row),
  }));
  const focused = byId("pinned").contains(document.activeElement);
  byId("pinned").replaceChildren(rows.length > 1 ? sideBySide(objectivesFirst, designs) : "");
  byId("pin").textContent = pinText(state.selected);
  byId("pin").hidden = firstPicks.includes(state.selected);
  if (focused) byId("side-by-side").focus({ preventScroll: true });
}

function startDrawings() {
  const drawings = DATA.drawings.map((drawing) => {
    const row = rowOf(drawing.run, ...drawing.key);
    const tab = button(`${drawing.roles.join(", ")} · ${nameOf(row)}`, () => change({ selected: row }));
    return { ...drawing, row, tab };
  });
  byId("drawing-tabs").append(...drawings.map((drawing) => drawing.tab));
  watch(["selected"], () => {
    const [row, name] = [state.selected, nameOf(state.selected).toLowerCase()];
    const open = drawings.find((drawing) => drawing.row === row);
    for (const drawing of drawings) drawing.tab.ariaPressed = String(drawing === open);
    const command = element("code", commandLine("report", runOf[row], "--design", idOf[row]));
    const absent = [`This file has no drawing of ${name}. Choose one above, or draw it with `, command];
    const about = open?.refusal ? `There is no drawing of ${name}. ${open.refusal}` : `This is ${name}.`;
    byId("drawing-note").replaceChildren(...(open ? [about] : absent));
    showCharts(byId("charts"), open?.charts ?? []);
  });
}

function showExport() {
  const [row, select] = [state.selected, byId("export-format")];
  const { hooks, abilities, copySuffix } = runs[runOf[row]];
  const formats = ["xlsx", "csv", "json", ...(hooks.includes("outline") ? ["dxf"] : [])];
  if (abilities.recalculates) formats.unshift("filled workbook");
  select.replaceChildren(...optionsOf(formats, select.value));
  const stem = nameOf(row).toLowerCase().replace(/\W+/g, "-");
  const file = select.value === "filled workbook" ? `--into ${stem}${copySuffix}` : `--out ${stem}.${select.value}`;
  byId("export-title").textContent = nameOf(row);
  byId("export-command").textContent = exportCommand(row, file);
  byId("export-copy").textContent = "Copy";
}

function copyExport({ target }) {
  // The clipboard API is missing from pages that are served without TLS.
  getSelection().selectAllChildren(byId("export-command"));
  if (document.execCommand("copy")) target.textContent = "Copied";
}

function showConvergence({ curves }) {
  const single = objectives.length === 1;
  const traces = curves.map(({ run, evaluations, values }) => ({
    name: `run ${run + 1}`,
    x: evaluations,
    y: values,
    mode: "lines+markers",
    line: { color: colourAt(run), shape: single ? "hv" : "linear" },
    marker: { size: 5, symbol: shapeAt(run)[0] },
  }));
  const [first, last] = extent(curves.flatMap((curve) => curve.evaluations));
  plot(byId("convergence"), traces, {
    xaxis: plotAxis("Evaluations", { type: last > 100 * first ? "log" : "linear", nticks: 5, tickformat: ",d" }),
    yaxis: plotAxis(single ? titleOf(objectives[0]) : "Hypervolume"),
    showlegend: several,
  });
}

loadDesigns(JSON.parse(byId("data").textContent));
if (allRows.length) {
  byId("pin").onclick = () => togglePin(state.selected);
  byId("export-format").onchange = showExport;
  byId("export-copy").onclick = copyExport;
  watch(["selected"], showExport);
  watch(["selected", "pinned"], showSideBySide);
  startWeights();
  startViews(byId("side-by-side"));
  if (DATA.drawings.length) startDrawings();
  if (DATA.ranges.length) showCharts(byId("range-charts"), DATA.ranges);
  if (DATA.convergence.curves.length) showConvergence(DATA.convergence);
}
for (const id of ["front", "side-by-side", "designs", "export"]) byId(id).hidden = !allRows.length;
document.body.dataset.ready = "true";
