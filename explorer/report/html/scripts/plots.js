// Plots, and a model's own charts. They know nothing of runs.

/** Plotly reads tags, entities and %{templates} in whatever it is given. */
const plotText = (text) => text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
/** Its 3-D labels read tags but no entities, so they get look-alike brackets. */
const sceneText = (text) => text.replaceAll("<", "‹").replaceAll(">", "›");

const cssColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const PALETTE = [0, 1, 2, 3, 4, 5].map((place) => cssColour(`--run-${place}`));
const [INK, RULE] = [cssColour("--ink"), cssColour("--rule")];
// Where a finger drags, or the window is narrow, dragging must scroll the page and not zoom a plot.
const handheld = matchMedia("(pointer: coarse), (max-width: 600px)");
const colourAt = (place) => PALETTE[place % PALETTE.length];

function plotAxis(title, more = {}) {
  return {
    title: { text: plotText(title), standoff: 8, font: { size: 12.5 } },
    gridcolor: RULE,
    linecolor: "#9aa5af",
    zeroline: false,
    automargin: true,
    exponentformat: "e",
    minexponent: 5,
    ...more,
  };
}

function plot(holder, traces, layout) {
  const common = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    margin: { l: 50, r: 14, t: 14, b: 44 },
    hovermode: "closest",
    dragmode: handheld.matches ? false : "zoom",
    hoverlabel: { bgcolor: "white", bordercolor: INK, font: { color: INK }, align: "left" },
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  // Buttons are listed, so that none that sends data away can appear.
  const buttons = layout.scene ? ["resetCameraLastSave3d"] : ["zoom2d", "pan2d", "resetScale2d"];
  const config = {
    responsive: true,
    displaylogo: false,
    displayModeBar: !handheld.matches && "hover",
    scrollZoom: false,
    showTips: false,
    modeBarButtons: [[...buttons, "toImage"]],
  };
  return Plotly.react(holder, traces, { ...common, ...layout }, config);
}

/** Plotly's own legend would take a third of the time to draw a small plot, and much of its room. */
const legendKey = (name, glyph, colour) =>
  element("span", element("b", { style: `color: ${colour}` }, glyph), ` ${name}`);

function clearPlots(parent) {
  parent.querySelectorAll(".js-plotly-plot").forEach((holder) => Plotly.purge(holder));
  parent.replaceChildren();
}

/** `work`, put off until the calls pause, so that dragging stays smooth. */
function whenSettled(work) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, 60);
  };
}

/** Lays the page out at the paper's width, and shrinks what is still too wide, so that nothing is cut off. */
function fitToPaper(printing) {
  document.body.classList.toggle("printing", printing);
  for (const box of document.querySelectorAll(".scroll")) {
    const zoom = printing && box.scrollWidth > box.clientWidth ? (0.98 * box.clientWidth) / box.scrollWidth : "";
    for (const child of box.children) child.style.zoom = zoom;
  }
  for (const holder of document.querySelectorAll(".js-plotly-plot")) {
    if (holder.clientWidth) Plotly.relayout(holder, { width: null, height: null, autosize: true });
  }
}

addEventListener("beforeprint", () => fitToPaper(true));
addEventListener("afterprint", () => fitToPaper(false));

// A model's own charts

const FRAME_MS = 70;
const SHADE = "#e69f0022";

const unpackLine = (line) => ({ ...line, x: unpack(line.x), y: unpack(line.y) });

function unpackFrames(animation) {
  const { x, y, lines, sizes } = unpackLine(animation);
  let end = 0;
  const next = (size, place) => ({ ...lines[place], x: x.slice(end, end + size), y: y.slice(end, (end += size)) });
  return sizes.map((frame) => frame.map(next));
}

/** A `ghost` is a line of another design, to compare with. */
function lineTrace({ name, x, y, dashed, ghost }, place) {
  if (ghost) return { x, y, mode: "lines", line: { color: "#8794a0", width: 1, dash: "dot" }, hoverinfo: "skip" };
  const line = { color: colourAt(place), width: 1.8, dash: dashed ? "dash" : "solid", simplify: false };
  return { name: plotText(name), x, y, line, mode: "lines", hoverinfo: "x+y+name" };
}

/** Corners that nobody sees, to hold the axes still while the lines move. */
function cornersTrace(animation) {
  const [x, y] = [animation.x, animation.y].map(unpack).map(extent);
  return { x, y, mode: "markers", marker: { opacity: 0 }, hoverinfo: "skip" };
}

function chartLayout({ xLabel, yLabel, equalAxes, span }) {
  const unmeasured = { automargin: false, tickangle: 0, ticklabeloverflow: "allow" }; // so a what-if redraws in time
  const shade = { type: "rect", yref: "paper", y0: 0, y1: 1, fillcolor: SHADE, layer: "below", line: { width: 0 } };
  return {
    xaxis: plotAxis(xLabel, unmeasured),
    yaxis: plotAxis(yLabel, { ...unmeasured, scaleanchor: equalAxes && "x" }),
    shapes: span ? [{ ...shade, x0: span[1], x1: span[2] }] : [],
    margin: { l: 64, r: 12, t: 6, b: 42 },
  };
}

/** A figure whose `show(chart)` swaps the design, while an animation keeps its place and goes on playing. */
function chartFigure() {
  const heading = element("h3");
  const legend = element("div.legend");
  const holder = element("div.plot");
  const scrubber = element("input", { type: "range", min: 0, value: 0, ariaLabel: "Frame" });
  const toggle = button("Play", () => play(toggle.textContent === "Play"));
  const controls = element("div.controls", toggle, scrubber);
  let still, frames, timer;

  function showFrame() {
    const lines = frames[scrubber.value];
    const update = { x: lines.map((line) => line.x), y: lines.map((line) => line.y) };
    Plotly.restyle(holder, update, lines.map((_, place) => still.length + place));
  }

  function play(playing) {
    clearTimeout(timer);
    toggle.textContent = playing ? "Pause" : "Play";
    if (!playing) return;
    scrubber.value = (Number(scrubber.value) + 1) % frames.length;
    showFrame();
    timer = setTimeout(() => play(holder.isConnected && !controls.hidden), FRAME_MS);
  }

  function show(chart) {
    still = chart.lines.map(unpackLine);
    frames = chart.animation ? unpackFrames(chart.animation) : [];
    heading.textContent = chart.title;
    node.className = chart.equalAxes ? "to-scale" : "";
    controls.hidden = !chart.animation;
    scrubber.max = Math.max(frames.length - 1, 0);
    const lines = [...still, ...(frames[scrubber.value] ?? [])];
    const key = ({ name, dashed, ghost }, k) => (ghost ? "" : legendKey(name, dashed ? "╍" : "━", colourAt(k)));
    legend.replaceChildren(...lines.map(key), chart.span ? legendKey(chart.span[0], "█", SHADE) : "");
    const corners = chart.animation ? [cornersTrace(chart.animation)] : [];
    plot(holder, [...lines.map(lineTrace), ...corners], chartLayout(chart));
  }

  scrubber.oninput = () => {
    play(false);
    showFrame();
  };
  const node = element("figure", { show }, heading, legend, holder, controls);
  return node;
}

function showCharts(parent, charts) {
  if (parent.children.length !== charts.length) {
    clearPlots(parent);
    parent.append(...charts.map(chartFigure));
  }
  charts.forEach((chart, place) => parent.children[place].show(chart));
}
