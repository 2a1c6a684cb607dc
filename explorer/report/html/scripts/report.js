// What only the report has: pins, the drawings that it carries, the export command and the search's progress.

function startSideBySide() {
  const togglePin = (row) =>
    change({ pinned: state.pinned.includes(row) ? state.pinned.filter((other) => other !== row) : [...state.pinned, row] });
  const pinText = (row) => (state.pinned.includes(row) ? "Unpin" : "Pin");

  function show() {
    const rows = [...new Set([...known(firstPicks), ...state.pinned, state.selected])];
    const designs = rows.map((row) => ({
      heading: [
        element("div", {}, row === state.selected ? "◯ " : "", nameOf(row)),
        `${roleOf(row)} `,
        firstPicks.includes(row) ? "" : button(pinText(row), () => togglePin(row), { className: "link" }),
      ],
      valueOf: (column) => valueOf(column, row),
    }));
    const focused = byId("pinned").contains(document.activeElement);
    byId("pinned").replaceChildren(rows.length > 1 ? sideBySide([...new Set([...objectives, ...columns])], designs) : "");
    byId("pin").textContent = pinText(state.selected);
    byId("pin").hidden = firstPicks.includes(state.selected);
    if (focused) byId("side-by-side").focus({ preventScroll: true });
  }

  byId("pin").onclick = () => togglePin(state.selected);
  show();
  watch(["selected", "pinned"], show);
}

function startDrawings() {
  if (!DATA.drawings.length) return;
  const drawings = DATA.drawings.map((drawing) => {
    const row = rowOf(drawing.run, ...drawing.key);
    return { ...drawing, row, tab: button(`${drawing.roles.join(", ")} · ${nameOf(row)}`, () => change({ selected: row })) };
  });

  function show() {
    const [row, name] = [state.selected, nameOf(state.selected).toLowerCase()];
    const open = drawings.find((drawing) => drawing.row === row);
    for (const drawing of drawings) drawing.tab.ariaPressed = String(drawing === open);
    const command = commandLine("report", runs[runOf[row]].argument, "--design", idOf[row]);
    const absent = [`This file has no drawing of ${name}. Choose one above, or draw it with `, element("code", {}, command)];
    const about = open?.refusal ? `There is no drawing of ${name}. ${open.refusal}` : `This is ${name}.`;
    byId("drawing-note").replaceChildren(...(open ? [about] : absent));
    showCharts(byId("charts"), open?.charts ?? []);
  }

  byId("drawing-tabs").append(...drawings.map((drawing) => drawing.tab));
  show();
  watch(["selected"], show);
}

function startExport() {
  const [select, copy] = [byId("export-format"), byId("export-copy")];

  function show() {
    const row = state.selected;
    const run = runs[runOf[row]];
    const formats = ["xlsx", "csv", "json", ...(run.hooks.includes("outline") ? ["dxf"] : [])];
    if (run.abilities.recalculates) formats.unshift("filled workbook");
    const format = formats.includes(select.value) ? select.value : formats[0];
    select.replaceChildren(...formats.map((name) => new Option(name, name, false, name === format)));
    const stem = nameOf(row).toLowerCase().replace(/\W+/g, "-");
    const file = format === "filled workbook" ? ["--into", `${stem}.${run.modelSuffix}`] : ["--out", `${stem}.${format}`];
    byId("export-title").textContent = nameOf(row);
    byId("export-command").textContent = commandLine("export", run.argument, ...designOptions(row), ...file);
    copy.textContent = "Copy";
  }

  copy.onclick = () => {
    // The clipboard API is missing from pages that are served without TLS.
    getSelection().selectAllChildren(byId("export-command"));
    if (document.execCommand("copy")) copy.textContent = "Copied";
  };
  select.onchange = show;
  byId("export").hidden = false;
  show();
  watch(["selected"], show);
}

function startConvergence() {
  const { curves } = DATA.convergence;
  if (!curves.length) return;
  const single = objectives.length === 1;
  const traces = curves.map(({ run, evaluations, values }) => ({
    name: `run ${run + 1}`,
    x: evaluations,
    y: values,
    mode: "lines+markers",
    line: { color: colourAt(run), shape: single ? "hv" : "linear" },
    marker: { size: 5, symbol: RUN_SHAPES[run % RUN_SHAPES.length][0] },
  }));
  const counts = curves.flatMap((curve) => curve.evaluations);
  const [first, last] = extent({ values: counts }, counts.keys());
  plot(byId("convergence"), traces, {
    xaxis: plotAxis("Evaluations", { type: last > 100 * first ? "log" : "linear", nticks: 5, tickformat: ",d" }),
    yaxis: plotAxis(single ? titleOf(objectives[0]) : "Hypervolume"),
    showlegend: several,
  });
}

loadDesigns(JSON.parse(byId("data").textContent));
if (allRows.length) {
  startSelected(byId("side-by-side"));
  startExport();
  startWeights();
  startFront();
  startSideBySide();
  startParallel();
  startTable();
  startDrawings();
  if (DATA.ranges.length) showCharts(byId("range-charts"), DATA.ranges);
  startConvergence();
} else {
  for (const id of ["front", "side-by-side", "designs"]) byId(id).hidden = true;
}
document.body.dataset.ready = "true";
