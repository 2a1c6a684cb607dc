// The sliders. Scales, scores and ties are those of `rank` in explorer/analysis/recommend.py.

const norm = (values) => Math.sqrt(values.reduce((sum, value) => sum + value * value, 0));
const times = (misses, weights) => misses.map((miss, k) => weights[k] && miss * weights[k]);
const distance = (misses, weights) => norm(times(misses, weights));
const SCORES = {
  knee: distance,
  target: distance,
  weighted: (misses, weights) => times(misses, weights).reduce((sum, value) => sum + value, 0),
  topsis(misses, weights, worst) {
    const toBest = distance(misses, weights);
    const toWorst = distance(misses.map((miss, k) => Math.max(worst[k] - miss, 0)), weights);
    return toBest / Math.max(toBest + toWorst, 1e-300) + (toWorst ? 0 : toBest);
  },
};
const rounded = (score) => Math.round(score * 10 ** DATA.scoring.decimals);
const bestOf = (items, scoreOf) => least(items, (item) => rounded(scoreOf(item))) ?? items[0];
const candidateRows = (run) => allRows.filter((row) => runOf[row] === run && kindOf[row] === CANDIDATE);

/** Of the designs that are as near to the ideal as `nearest`, the one in their middle. */
function middleOfKnee(candidates, nearest, weights) {
  const { asNear, pull, decimals } = DATA.scoring;
  const limit = distance(nearest.misses, weights) * (1 + asNear) + 10 ** -decimals;
  const near = candidates
    .filter(({ misses }) => distance(misses, weights) <= limit)
    .map(({ row, misses }) => ({ row, point: times(misses, weights) }));
  const middle = weights.map((_, k) => {
    const [low, high] = extent(near.map(({ point }) => point[k]));
    return (low + high) / 2;
  });
  const squares = (point) => point.reduce((sum, x, k) => sum + x * x + pull * (x - middle[k]) ** 2, 0);
  return bestOf(near, ({ point }) => Math.sqrt(squares(point)));
}

/** A function from method and weights to the run's pick. The scale is the whole front's. */
function picker(run) {
  const { regret, aim, counted, targetOptions, stops, picks } = runs[run].choice;
  if (picks) {
    const position = (weights) => stops.reduce((at, list, k) => at * list.length + list.indexOf(weights[k]), 0);
    return (method, weights) => rowOf(run, unpack(picks[method])[position(weights)]);
  }
  const measure = ({ origin, extent: spans }, places, row, signed) =>
    places.map((place, k) => {
      const { values, sign } = columns[place];
      return ((signed ? sign : 1) * values[row] - origin[k]) / (spans[k] || Infinity);
    });
  const worst = aim.extent.map(Math.sign);
  const candidates = candidateRows(run)
    .map((row) => ({
      row,
      misses: measure(aim, counted, row, !targetOptions.length),
      evenly: rounded(norm(measure(regret, runs[run].objectives, row, true))),
    }))
    .sort((a, b) => a.evenly - b.evenly || idOf[a.row] - idOf[b.row]);
  return (method, weights) => {
    const factors = weights.map((weight) => weight / Math.max(...weights));
    const best = bestOf(candidates, ({ misses }) => SCORES[method](misses, factors, worst));
    return (method === "knee" ? middleOfKnee(candidates, best, factors) : best).row;
  };
}

function weightsNote(run) {
  const { picks, candidates } = runs[run].choice;
  const carried = candidateRows(run).length;
  return picks || carried === candidates
    ? `It is the pick among all ${grouped(candidates)} designs, as this command gives it.`
    : `It is the pick only among the ${grouped(carried)} designs in this page. ` +
        `This command picks among all ${grouped(candidates)}, and may find a better one.`;
}

function startWeights() {
  const open = [...runs.keys()].filter((run) => runs[run].choice?.candidates > 1);
  if (!open.length) return;
  let run, choice, pick;

  function show() {
    const method = byId("method").value;
    const weights = [...byId("sliders").children].map((slider) => slider.weight());
    // The pick that the page opened with may be rounded, or come from more of the front than the page holds.
    const untouched = method === choice.method && weights.every((weight, k) => weight === choice.weights[k]);
    const row = untouched ? firstPicks[run] : weights.some(Boolean) ? pick(method, weights) : undefined;
    const options = [
      ...weights.flatMap((weight, k) => (weight === 1 ? [] : choice.weightOptions[k][choice.stops[k].indexOf(weight)])),
      ...choice.targetOptions,
      ...DATA.options.filters,
      ...(isRounded(row) ? DATA.options.rounding : []),
    ];
    byId("weights-pick").replaceChildren(
      row === undefined ? "Give at least one objective a weight above 0." : element("strong", `★ ${nameOf(row)}`),
    );
    byId("weights-note").hidden = byId("recommend-command").hidden = row === undefined;
    byId("recommend-command").textContent = commandLine("recommend", run, "--method", method, ...options);
    return row;
  }

  function setUp() {
    run = open[byId("weights-run").selectedIndex];
    choice = runs[run].choice;
    pick = picker(run);
    const { method, methods, counted, stops, weights } = choice;
    byId("sliders").replaceChildren(...counted.map((place, k) => weightSlider(columns[place], stops[k], weights[k])));
    byId("method").replaceChildren(...optionsOf(methods, method));
    byId("weights-note").textContent = weightsNote(run);
    show();
  }

  byId("weights").hidden = false;
  byId("weights-run").hidden = !several;
  byId("weights-run").append(...optionsOf(open.map((place) => `Run ${place + 1}`)));
  byId("sliders").oninput = byId("method").onchange = () => {
    const row = show();
    change({ picks: firstPicks.with(run, row), selected: row ?? state.selected });
  };
  byId("weights-run").onchange = byId("weights-reset").onclick = () => {
    setUp();
    change({ picks: firstPicks, selected: firstPicks[run] });
  };
  setUp();
}
