// What if: change any input of a design, and see the mechanism, the outputs and the limits follow.

const SLIDER_STOPS = 200;
const PROMPT_S = 0.05; // a model that takes longer for a design waits for a button
const WORTH_ASKING_S = 10; // a longer sweep is confirmed first

/** The values that a slider offers: the study's range, or for a fixed input half to twice its value. */
function sliderValues({ range, whole }, value) {
  if (range?.values) return range.values;
  const [low, high] = range ? [range.min, range.max] : [value / 2, value * 2 || 1].sort((a, b) => a - b);
  const shares = Array.from({ length: SLIDER_STOPS + 1 }, (_, place) => place / SLIDER_STOPS);
  if (range?.log) return shares.map((share) => Number(figure(low * (high / low) ** share, 3)));
  const step = range?.step ?? (whole ? 1 : decadeOf((high - low) / 50));
  const origin = range?.step ? low : 0;
  const onGrid = (exact) => Number((origin + Math.round((exact - origin) / step) * step).toPrecision(12));
  const stops = new Set(shares.map((share) => onGrid(low + share * (high - low))));
  return [...stops].filter((stop) => stop >= low && stop <= high);
}

/** One input's controls. `set(text)` gets what is typed or dragged, and `sweep()` is for its link. */
function knob(quantity, value, set, sweep) {
  const { name, description, range, choices } = quantity;
  const text = String(value ?? "");
  const words = [choices, range?.values].find((list) => typeof list?.[0] === "string");
  const listed = typeof value === "boolean" ? [false, true] : words;
  const field = listed
    ? element("select", optionsOf([...new Set([text, ...listed.map(String)])]))
    : element("input", { value: text });
  const link = button("sweep", sweep, { className: "link small", ariaLabel: `Sweep ${name}` });
  const title = element("span", titleOf(quantity));
  const node = element("div.knob", { title: description }, title, field, quiet(description), link);

  function changed() {
    node.classList.toggle("changed", field.value !== text);
    set(field.value === text ? "" : field.value);
  }

  Object.assign(field, { ariaLabel: name, onchange: changed });
  if (listed || typeof value === "string") return node;
  const stops = sliderValues(quantity, value);
  const slider = element("input", { type: "range", min: 0, max: stops.length - 1, ariaLabel: `Drag ${name}` });
  const follow = () => (slider.value = least(stops.keys(), (k) => Math.abs(stops[k] - field.value)) ?? 0);
  slider.oninput = () => {
    field.value = slider.ariaValueText = stops[slider.value];
    changed();
  };
  field.addEventListener("change", follow);
  follow();
  link.before(slider);
  return node;
}

function sweepForm({ quantities, abilities, design_s }, wanted, changes, design) {
  const form = byId("sweep-form");
  const { first, second, firstSpan, secondSpan } = form.elements;
  const pairs = [[first, firstSpan], [second, secondSpan]];
  const inputs = quantities.filter(({ input }) => input);

  async function sweep(over) {
    const counts = Object.values(over).map((span) => Number(span?.split(":")[2] ?? 21));
    const designs = counts.length ? counts.reduce((a, b) => a * b) : 35 * inputs.filter(({ range }) => range).length;
    const seconds = abilities.quick ? 0 : designs * (design_s ?? 0);
    const minutes = figure(seconds / 60, 2);
    const cost = `This evaluates up to ${grouped(designs)} designs. One at a time, that takes ${minutes} min. Go on?`;
    if (seconds > WORTH_ASKING_S && !confirm(cost)) return;
    clearPlots(byId("swept"));
    byId("swept").append(loading("Sweeping…"));
    byId("sweep").scrollIntoView();
    const view = await ask("sweep_view", { wanted, changes, over }).catch((error) => ({ error }));
    byId("sweep-problem").textContent = view.error?.message ?? "";
    byId("sweep-command").textContent = view.command ?? "";
    byId("swept").innerHTML = view.table ?? ""; // the report's template, which escapes users' text
    if (view.charts) showCharts(byId("range-charts"), view.charts);
    if (view.picture) {
      const src = `data:image/svg+xml,${encodeURIComponent(view.picture)}`;
      byId("swept").append(element("img", { src, alt: `The outputs over ${Object.keys(over).join(" and ")}` }));
      await byId("swept").lastChild.decode();
    }
    byId("sweep").scrollIntoView();
  }

  /** A fixed input has no range in the study, so it is offered one. */
  function offerSpan(select, span) {
    const [quantity, value] = [inputs.find(({ name }) => name === select.value), design[select.value]];
    const stops = quantity && !quantity.range && typeof value === "number" && sliderValues(quantity, value);
    span.value = stops ? `${stops[0]}:${stops.at(-1)}:${Math.min(stops.length, 21)}` : "";
  }

  for (const [select, span] of pairs) {
    select.append(...optionsOf(inputs.map(({ name }) => name)));
    select.onchange = () => offerSpan(select, span);
  }
  form.onsubmit = (event) => {
    event.preventDefault();
    const chosen = pairs.filter(([select]) => select.value);
    return sweep(Object.fromEntries(chosen.map(([select, span]) => [select.value, span.value.trim() || null])));
  };
  byId("safe").onclick = () => sweep({});
  return (name) => {
    [first.value, second.value] = [name, ""];
    offerSpan(first, firstSpan);
    form.requestSubmit();
  };
}

/** Without a `className` there is no verdict yet, and the results on show fade. */
function showVerdict(textContent, reason = "", className = "quiet") {
  Object.assign(byId("verdict"), { textContent, className });
  byId("reason").textContent = reason;
  byId("results").classList.toggle("stale", className === "quiet");
}

async function showWhatIf({ wanted, paths, choice }) {
  const facts = await ask("run_view", { run: wanted.run });
  const start = await ask("start_view", { wanted });
  let pick = await ask("design_view", { wanted: { run: wanted.run, choice } }).catch(() => undefined);
  if (pick?.name === start.name) pick = null;
  const quantities = facts.quantities.map((item) => ({ ...item, ...start.inputs[item.name] }));
  const prompt = facts.abilities.quick || (facts.design_s ?? Infinity) < PROMPT_S;
  const changes = {};
  let charts, curve;
  openScreen("what-if", "What if", `Starting from ${start.name}, of ${wanted.run}`);

  /** The design's own curves stay in view, dashed, so that the change can be seen. */
  function showCurve() {
    const title = byId("curve-choice").value;
    const [chart, before] = [charts, start.charts].map((list) => list.find((item) => item.title === title));
    const moved = Object.keys(changes).length && before && !before.equalAxes;
    const ghosts = moved ? before.lines.filter(({ dashed }) => !dashed).map((line) => ({ ...line, ghost: true })) : [];
    showCharts(byId("curve"), chart ? [{ ...chart, lines: [...chart.lines, ...ghosts] }] : []);
  }

  function show({ design, limits, refusal, command, charts: drawn }, warnings = []) {
    const column = (heading, values, alone) => ({ heading: [heading], alone, valueOf: ({ name }) => values[name] });
    const designs = [column(pick === null ? "Pick" : "Start", start.design), column("Now", design)];
    if (pick) designs.push(column("Pick", pick.design, true));
    if (facts.baseline) designs.push(column("Baseline", facts.baseline, true));
    const outputs = quantities.filter(({ input, sign }) => !input || sign);
    const table = (items) => sideBySide(items.map((item) => ({ ...item, description: "" })), designs);
    const isMain = (limit) => quantities.some(({ name, main }) => main && name === limit.name);
    const limitRow = ({ condition, name, holds }) => {
      const value = element("td.number", name in design ? valueText({}, design[name]) : "");
      const verdict = holds ? element("td.better", "holds") : element("td.worse", "broken");
      return tableRow([breakable(condition), value, verdict]);
    };
    const brokenFirst = limits.toSorted((a, b) => a.holds - b.holds || isMain(b) - isMain(a));
    const remarks = [design.reason, ...warnings].filter(Boolean).join("\n");
    showVerdict(design.feasible ? "Feasible" : "Not feasible", remarks, design.feasible ? "better" : "worse");
    byId("outputs").replaceChildren(table(outputs.filter(({ main }) => main)));
    byId("more-outputs").replaceChildren(table(outputs.filter(({ main }) => !main)));
    byId("limit-states").replaceChildren(...brokenFirst.map(limitRow));
    byId("limit-states").previousElementSibling.hidden = !limits.length;
    byId("what-if-command").textContent = command;
    byId("drawing-note").textContent = refusal;
    charts = drawn;
    byId("curve-choice").replaceChildren(...optionsOf(charts.slice(1).map(({ title }) => title), curve));
    byId("curve-choice").hidden = charts.length < 2;
    showCharts(byId("mechanism"), charts.slice(0, 1));
    showCurve();
  }

  const evaluate = inTurn(async () => {
    if (!prompt) showVerdict("Evaluating…");
    const noResult = (error) => showVerdict("No result", error.message);
    const view = await ask("what_if_view", { wanted, changes }).catch(noResult);
    if (view) show(view, ask.warnings);
  });

  function reset() {
    const knobOf = (quantity) => {
      const set = (text) => {
        if (text) changes[quantity.name] = text;
        else delete changes[quantity.name];
        return prompt ? evaluate() : showVerdict("Press Evaluate");
      };
      return knob(quantity, start.design[quantity.name], set, () => sweepOne(quantity.name));
    };
    const fixed = quantities.filter(({ input, range }) => input && !range);
    for (const name in changes) delete changes[name];
    byId("knobs").replaceChildren(...quantities.filter(({ range }) => range).map(knobOf));
    byId("more-knobs").lastChild.replaceChildren(...fixed.map(knobOf));
    byId("more-knobs").hidden = !fixed.length;
    show(start);
  }

  const sweepOne = sweepForm({ ...facts, quantities }, wanted, changes, start.design);
  byId("back").href = addressOf("run", { paths, choice });
  byId("pictures").hidden = !facts.hooks.includes("charts");
  byId("evaluate").hidden = prompt;
  byId("evaluate").onclick = evaluate;
  byId("reset").onclick = reset;
  byId("curve-choice").onchange = ({ target }) => ((curve = target.value), showCurve());
  downloadButtons(facts, "what if", () => ({ wanted, changes }));
  reset();
}
