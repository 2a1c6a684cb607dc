// How good the front was after so many evaluations.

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
  plot(byId("convergence"), traces, {
    xaxis: plotAxis("Evaluations", { type: "log", dtick: 1, tickformat: ",d" }),
    yaxis: plotAxis(single ? titleOf(objectives[0]) : "Hypervolume"),
    showlegend: several,
  });
}
