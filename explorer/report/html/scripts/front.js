// The front over the other designs: one plot, or three objectives in space and in pairs.

// Shapes tell the runs apart where colours do not.
const shapeAt = (run) => [["circle", "●"], ["square", "■"], ["diamond", "◆"]][run % 3];
const KIND_COLOURS = { [EXCLUDED]: "#7d8b98", [DOMINATED]: "#aeb7c0", [INFEASIBLE]: "#dcbf94", [ROUNDED]: "#f0c419" };
const BASELINE_COLOUR = "#7b3294"; // no run has it
const REACH = 11; // pixels from a point within which a click selects it

/** What is plotted, from back to front. */
function frontLayers() {
  const ofKind = (kind) => plottedRows.filter((row) => kindOf[row] === kind && inBrushes(row));
  const layer = (name, rows, color, symbol, glyph, size, line = { width: 0 }) =>
    ({ name, rows, glyph, marker: { color, symbol, size, line } });
  const candidates = ofKind(CANDIDATE);
  const fine = objectives.length > 2 ? 3.5 : 5; // a surface needs smaller points than a curve
  const size = candidates.length > 200 ? fine : 8;
  const fronts = runs.map((_, run) => {
    const rows = candidates.filter((row) => runOf[row] === run);
    return layer(several ? `run ${run + 1}` : "front", rows, colourAt(run), ...shapeAt(run), size);
  });
  const outside = plottedRows.filter((row) => !inBrushes(row) && !isRounded(row));
  const edged = { color: INK, width: 1 };
  const placed = (row) => objectives.every(({ values }) => Number.isFinite(values[row]));
  return [
    layer("outside the ranges", outside, "#e4e8ec", "circle", "●", fine),
    layer("infeasible", ofKind(INFEASIBLE), KIND_COLOURS[INFEASIBLE], "x", "✖", fine),
    layer("dominated", ofKind(DOMINATED), KIND_COLOURS[DOMINATED], "circle", "●", fine),
    layer("filtered out", ofKind(EXCLUDED), KIND_COLOURS[EXCLUDED], "circle-open", "○", 5, { width: 1 }),
    ...fronts,
    layer("pinned", state.pinned.filter(placed), "#5b6875", "diamond", "◆", 11, edged),
    layer("alternative", alternativeRows, "#f0c419", "circle", "●", 10.5, edged),
    layer("baseline", baselineRows.filter(placed), BASELINE_COLOUR, "cross", "✚", 14, edged),
    layer("recommended", known(state.picks), "#f0c419", "star", "★", 16, edged),
    layer("selected", known([state.selected]), INK, "circle-open", "◯", 22, { width: 2 }),
  ];
}

function layerTrace({ name, rows, marker }, axes) {
  const describe = (row) => {
    const values = axes.map((column) => `${titleOf(column)}: ${cellText(column, row)}`);
    return [`${nameOf(row)}: ${roleOf(row)}`, ...values].map(plotText).join("<br>");
  };
  const [x, y, z] = axes.map((column) => valuesOf(column, rows));
  const trace = { name, x, y, mode: "markers", customdata: rows, text: rows.map(describe) };
  trace.hoverinfo = name === "selected" ? "skip" : "text";
  if (!z) return { ...trace, type: "scatter", marker };
  // In space there are no stars, small crosses vanish, and large marks come out larger.
  const symbol = { star: "diamond", x: "circle" }[marker.symbol] ?? marker.symbol;
  const size = marker.size * (marker.size > 10 ? 0.45 : 0.7);
  return { ...trace, type: "scatter3d", z, marker: { ...marker, symbol, size } };
}

/** The front's extent, some of what lies beyond it, the baseline and the selected design. */
function nearFront(column) {
  const [low, high] = extent(valuesOf(column, plottedRows.filter(onFront)));
  if (!byId("zoom").checked || !column.sign || !(high - low > 1e-9 * Math.abs(high))) return undefined;
  const [below, above] = (column.sign > 0 ? [0.02, 0.25] : [0.25, 0.02]).map((share) => share * (high - low));
  const near = plottedRows.filter((row) => column.values[row] >= low - below && column.values[row] <= high + above);
  const [from, to] = extent(valuesOf(column, [...near, ...baselineRows, state.selected]));
  const border = 0.05 * (to - from);
  return [from - border, to + border];
}

function frontAxis(column) {
  const range = nearFront(column);
  return plotAxis(titleOf(column), {
    ...(range ? { range, autorange: false } : { autorange: true }),
    ...(column.labels && { tickvals: [...column.labels.keys()], ticktext: column.labels.map(plotText) }),
    type: column.log && !column.sign ? "log" : "linear",
    uirevision: `${column.name} ${range}`,
  });
}

function spaceAxis(column) {
  const title = { text: sceneText(titleOf(column)), font: { size: 11 } };
  return { ...frontAxis(column), title, tickfont: { size: 10 }, nticks: 6, showspikes: false };
}

function hasWebGl() {
  const context = element("canvas").getContext("webgl");
  context?.getExtension("WEBGL_lose_context")?.loseContext();
  return Boolean(context);
}

/** Selects for the axes, where there is a choice. Returns a function that gives the columns. */
function axisChoice(redraw) {
  const single = objectives.length === 1;
  byId("axes").replaceChildren();
  const offered = single ? columns.filter((column) => column !== objectives[0]) : objectives;
  if (!offered.length) return () => [objectives[0], objectives[0]];
  if (!single && objectives.length <= 3) return () => objectives;
  const selects = (single ? ["x"] : ["x", "y", "z"]).map((axis, place) => {
    const select = element("select", { onchange: redraw }, optionsOf(offered.map(titleOf)));
    select.selectedIndex = place;
    byId("axes").append(element("label", `${axis} `, select));
    return select;
  });
  return () => [...selects.map((select) => offered[select.selectedIndex]), ...(single ? objectives : [])];
}

const markedRows = () => known([...state.picks, ...alternativeRows, ...baselineRows, ...state.pinned]);

/** Plotly prefers the small points under a large mark. A reader who points at the mark means the mark. */
function selectByClick(holder, axesOf) {
  function rowAt(event, rows) {
    const [{ xaxis, yaxis }, [x, y]] = [holder._fullLayout, axesOf()];
    const { left, top } = holder.querySelector(".nsewdrag").getBoundingClientRect();
    const gapTo = (row) =>
      Math.hypot(left + xaxis.d2p(x.values[row]) - event.clientX, top + yaxis.d2p(y.values[row]) - event.clientY);
    return least(rows, gapTo, REACH);
  }

  holder.onclick = (event) => {
    if (!event.target.closest(".draglayer")) return;
    const row = rowAt(event, markedRows()) ?? rowAt(event, plottedRows);
    if (row !== undefined) change({ selected: row });
  };
  holder.on("plotly_hover", ({ event, points }) => {
    const row = event && rowAt(event, markedRows());
    if (row === undefined || row === points[0].customdata) return;
    const hasRow = (trace) => trace.hoverinfo === "text" && trace.customdata.includes(row);
    const curveNumber = holder.data.findLastIndex(hasRow);
    Plotly.Fx.hover(holder, [{ curveNumber, pointNumber: holder.data[curveNumber].customdata.indexOf(row) }]);
  });
}

/** Plotly takes every press in space for a click, even one that goes on to turn the view. */
function selectByClickInSpace(space, axesOf) {
  let hovered, press;
  space.on("plotly_hover", ({ points }) => (hovered = points[0].customdata));
  space.on("plotly_unhover", () => (hovered = undefined));
  space.onpointerdown = (event) => (press = event);
  space.onpointerup = ({ x, y }) => {
    if (!press || Math.hypot(x - press.x, y - press.y) >= 4 || hovered === undefined) return;
    const ranges = ["xaxis", "yaxis", "zaxis"].map((axis) => space._fullLayout.scene[axis].range);
    const spans = ranges.map(([low, high]) => high - low);
    const shares = (row) => axesOf().map(({ values }, k) => (values[row] - values[hovered]) / spans[k]);
    change({ selected: least(markedRows(), (row) => Math.hypot(...shares(row)), 0.03) ?? hovered });
  };
}

function startFront() {
  const many = objectives.length >= 3;
  const pairs = many ? [[0, 1], [0, 2], [1, 2]] : [[0, 1]];
  const holders = pairs.map(() => element("div.plot"));
  const space = many && hasWebGl() ? element("div.plot") : undefined;
  const chosenAxes = axisChoice(draw);
  for (const id of ["pairs", "space"]) clearPlots(byId(id));
  byId("pairs").append(...holders);
  byId("space").append(space ?? "");
  byId("space").hidden = byId("turn-control").hidden = !space;
  byId("no-webgl").hidden = !many || Boolean(space);
  byId("zoom-control").hidden = plottedRows.filter(onFront).length < 2;

  /** From the good side, where the front hides what it beats; in a narrow window, from further off. */
  function camera() {
    const distance = Math.max(1, 560 / space.clientWidth);
    const [x, y] = objectives.map((objective) => -1.5 * distance * objective.sign);
    return { eye: { x, y, z: 0.55 * distance }, center: { x: 0, y: 0, z: -0.22 } };
  }

  function draw() {
    if (!holders[0].isConnected) return;
    const [layers, axes] = [frontLayers(), chosenAxes()];
    const present = layers.filter((layer) => layer.rows.length);
    byId("legend").replaceChildren(...present.map(({ name, glyph, marker }) => legendKey(name, glyph, marker.color)));
    pairs.forEach((pair, place) => {
      const [x, y] = pair.map((axis) => axes[axis]);
      const traces = layers.map((layer) => layerTrace(layer, [x, y]));
      plot(holders[place], traces, { xaxis: frontAxis(x), yaxis: frontAxis(y), uirevision: 1 });
    });
    if (!space) return;
    const [xaxis, yaxis, zaxis] = axes.map(spaceAxis);
    plot(space, layers.map((layer) => layerTrace(layer, axes)), {
      scene: { xaxis, yaxis, zaxis, camera: camera(), aspectmode: "cube", dragmode: "turntable" },
      margin: { l: 0, r: 0, t: 0, b: 0 },
      uirevision: space.clientWidth,
    });
  }

  watch(["selected", "picks", "pinned", "brushes"], draw, whenSettled(draw));
  holders.forEach((holder, place) => selectByClick(holder, () => pairs[place].map((axis) => chosenAxes()[axis])));
  if (space) selectByClickInSpace(space, chosenAxes);
  byId("zoom").onchange = handheld.onchange = draw;
}
