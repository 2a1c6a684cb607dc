// What all plots have in common.

const cssColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const PALETTE = [0, 1, 2, 3, 4, 5].map((place) => cssColour(`--run-${place}`));
const [INK, RULE] = [cssColour("--ink"), cssColour("--rule")];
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
    hoverlabel: { bgcolor: "white", bordercolor: INK, font: { color: INK }, align: "left" },
    showlegend: false,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  // Buttons are listed, so that none that sends data away can appear.
  const buttons = layout.scene ? ["resetCameraLastSave3d"] : ["zoom2d", "pan2d", "resetScale2d"];
  const config = {
    responsive: true,
    displaylogo: false,
    scrollZoom: false,
    showTips: false,
    modeBarButtons: [[...buttons, "toImage"]],
  };
  return Plotly.react(holder, traces, { ...common, ...layout }, config);
}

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
