// The sliders. Scale, scores and ties are those of `rank` in explorer/analysis/recommend.py.

const norm = (values) => Math.sqrt(values.reduce((sum, value) => sum + value * value, 0));
const SCORES = {
  knee: (regret, weights) => norm(regret.map((r, k) => r * weights[k])),
  weighted: (regret, weights) => regret.reduce((sum, r, k) => sum + r * weights[k], 0),
  topsis(regret, weights, worst) {
    const toBest = SCORES.knee(regret, weights);
    const toWorst = SCORES.knee(regret.map((r, k) => worst[k] - r), weights);
    return toBest / Math.max(toBest + toWorst, 1e-300);
  },
};
const SCORE_STEPS = 10 ** DATA.scoreDecimals;
const rounded = (score) => Math.round(score * SCORE_STEPS);

/** A function from method and weights to the run's pick. The scale is the whole front's. */
function picker(run) {
  const { ideal, extent: spans } = runs[run].choice;
  const aims = runs[run].objectives.map((place) => columns[place]);
  const worst = spans.map((span) => (span ? 1 : 0));
  const candidates = allRows
    .filter((row) => runOf[row] === run && kindOf[row] === CANDIDATE)
    .map((row) => {
      const regret = aims.map((aim, k) => spans[k] && (aim.sign * aim.values[row] - ideal[k]) / spans[k]);
      return { row, regret, evenly: rounded(norm(regret)) };
    })
    .sort((a, b) => a.evenly - b.evenly || idOf[a.row] - idOf[b.row]);
  return (method, weights) => {
    const factors = weights.map((weight) => weight / Math.max(...weights));
    let [best, least] = [undefined, Infinity];
    for (const { row, regret } of candidates) {
      const score = rounded(SCORES[method](regret, factors, worst));
      if (score < least) [best, least] = [row, score];
    }
    return best;
  };
}

function weightsNote(run) {
  const { exact, candidates, method } = runs[run].choice;
  const carried = allRows.filter((row) => runOf[row] === run && kindOf[row] === CANDIDATE).length;
  const reach = exact
    ? `It is the pick among all ${grouped(candidates)} designs, as this command gives it.`
    : `It is the pick only among the ${grouped(carried)} designs in this page. ` +
      `This command picks among all ${grouped(candidates)}, and may find a better one.`;
  return method === "target" ? `The sliders take no account of the targets. ${reach}` : reach;
}

function slider(aim, stops, weight, oninput) {
  const input = element("input", { type: "range", min: 0, max: stops.length - 1, oninput });
  input.value = stops.indexOf(weight);
  const output = element("output");
  return {
    name: aim.name,
    label: element("label", {}, element("span", {}, aim.name), output, input),
    read() {
      output.value = input.ariaValueText = `× ${stops[input.value]}`;
      return stops[input.value];
    },
  };
}

function startWeights() {
  const open = [...runs.keys()].filter((run) => runs[run].choice?.candidates > 1);
  if (!open.length) return;
  const firstPicks = state.picks;
  let run, pick, sliders;

  function show() {
    const [method, weights] = [byId("method").value, sliders.map((item) => item.read())];
    const row = weights.some(Boolean) ? pick(method, weights) : undefined;
    const options = [
      ...sliders.flatMap(({ name }, k) => (weights[k] === 1 ? [] : ["--weight", `${name}=${weights[k]}`])),
      ...DATA.where.flatMap((condition) => ["--where", condition]),
    ];
    byId("weights-pick").replaceChildren(
      row === undefined ? "Give at least one objective a weight above 0." : element("strong", {}, `★ ${nameOf(row)}`),
    );
    byId("weights-note").hidden = byId("recommend-command").hidden = row === undefined;
    byId("recommend-command").textContent =
      commandLine("explorer", "recommend", runs[run].argument, "--method", method, ...options);
    return row;
  }

  function move() {
    const row = show();
    change({ picks: firstPicks.with(run, row), selected: row ?? state.selected });
  }

  function setUp() {
    run = open[byId("weights-run").selectedIndex];
    pick = picker(run);
    const { method, stops, weights } = runs[run].choice;
    sliders = runs[run].objectives.map((place, k) => slider(columns[place], stops[k], weights[k], move));
    byId("sliders").replaceChildren(...sliders.map((item) => item.label));
    byId("method").value = method in SCORES ? method : "knee";
    byId("weights-note").textContent = weightsNote(run);
    show();
  }

  byId("weights").hidden = false;
  byId("weights-run").hidden = !several;
  byId("weights-run").append(...open.map((place) => new Option(`Run ${place + 1}`)));
  byId("method").onchange = move;
  byId("weights-run").onchange = byId("weights-reset").onclick = () => {
    setUp();
    change({ picks: firstPicks, selected: firstPicks[run] });
  };
  setUp();
}
