// The model's own charts of the recommended and the extreme designs.

const FRAME_MS = 70;

const unpackLine = (line) => ({ ...line, x: unpack(line.x), y: unpack(line.y) });

function lineTrace({ name, x, y, dashed }, place) {
  const line = { color: colourAt(place), width: 1.8, dash: dashed ? "dash" : "solid", simplify: false };
  return { name: plotText(name), x, y, line, mode: "lines", hoverinfo: "x+y" };
}

/** Corners that nobody sees, to hold the axes still while the lines move. */
function cornersTrace(lines) {
  const [x, y] = ["x", "y"].map((axis) => {
    const values = lines.flatMap((line) => [...line[axis]]);
    return extent({ values }, values.keys());
  });
  return { x, y, mode: "markers", marker: { opacity: 0 }, hoverinfo: "skip", showlegend: false };
}

function chartLayout(chart, lineCount) {
  const layout = {
    xaxis: plotAxis(chart.xLabel),
    yaxis: plotAxis(chart.yLabel, chart.equalAxes ? { scaleanchor: "x" } : {}),
    showlegend: lineCount > 1 || Boolean(chart.span),
    margin: { l: 60, r: 14, t: 28, b: 44 },
  };
  if (chart.span) {
    const [name, x0, x1] = chart.span;
    const fill = { fillcolor: "rgba(230, 159, 0, 0.13)", layer: "below", line: { width: 0 } };
    const key = { name: plotText(name), showlegend: true };
    layout.shapes = [{ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, ...fill, ...key }];
  }
  return layout;
}

function animationControls(holder, frames, firstTrace) {
  const scrubber = element("input", { type: "range", min: 0, max: frames.length - 1, value: 0, ariaLabel: "Frame" });
  const button = element("button", { type: "button" }, "Play");
  let timer;

  function showFrame() {
    const lines = frames[scrubber.value];
    const update = { x: lines.map((line) => line.x), y: lines.map((line) => line.y) };
    Plotly.restyle(holder, update, lines.map((_, place) => firstTrace + place));
  }

  function advance() {
    if (!holder.isConnected) return;
    scrubber.value = (Number(scrubber.value) + 1) % frames.length;
    showFrame();
    timer = setTimeout(advance, FRAME_MS);
  }

  function play(playing) {
    clearTimeout(timer);
    button.textContent = playing ? "Pause" : "Play";
    if (playing) advance();
  }

  button.onclick = () => play(button.textContent === "Play");
  scrubber.oninput = () => {
    play(false);
    showFrame();
  };
  return element("div", { className: "controls" }, button, scrubber);
}

function showCharts(charts) {
  clearPlots(byId("charts"));
  for (const chart of charts) {
    const holder = element("div", { className: "plot" });
    const className = chart.equalAxes ? "to-scale" : "";
    const node = element("figure", { className }, element("h3", {}, chart.title), holder);
    const [still, frames] = [chart.lines.map(unpackLine), chart.frames.map((frame) => frame.map(unpackLine))];
    const lines = [...still, ...(frames[0] ?? [])];
    const traces = lines.map(lineTrace);
    if (frames[0]?.length) {
      traces.push(cornersTrace(frames.flat()));
      node.append(animationControls(holder, frames, still.length));
    }
    byId("charts").append(node);
    plot(holder, traces, chartLayout(chart, lines.length));
  }
}

function startDrawings() {
  if (!DATA.drawings.length) return;
  const drawings = DATA.drawings.map((drawing) => {
    const row = rowOf(drawing.run, drawing.id);
    const onclick = () => change({ selected: row });
    const tab = element("button", { type: "button", onclick }, `${drawing.roles.join(", ")} · ${nameOf(row)}`);
    return { ...drawing, row, tab };
  });
  let open;

  function show() {
    const wanted = drawings.find((drawing) => drawing.row === state.selected) ?? open ?? drawings[0];
    if (wanted !== open) showCharts(wanted.charts);
    open = wanted;
    for (const drawing of drawings) drawing.tab.ariaPressed = String(drawing === open);
    const about = open.refusal ? `cannot be drawn. ${open.refusal}` : "is drawn here.";
    const other = open.row === state.selected ? "" : " The selected design is another, and has no drawings.";
    byId("drawing-note").textContent = `${nameOf(open.row)} ${about}${other}`;
  }

  byId("drawing-tabs").append(...drawings.map((drawing) => drawing.tab));
  show();
  watch(["selected"], show);
}
