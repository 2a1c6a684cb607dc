// A run's screen: its progress while it lasts, and then the choice of a design, with the report's plots.

const isLive = ({ state }) => state === "starting" || state === "running";
const progressText = ({ evaluations, total }) => `${grouped(evaluations)} of ${grouped(total)} evaluations`;

async function showLive({ path, name }) {
  const progress = { x: [], y: [] }; // with one objective, the best value so far
  openScreen("live", name, path);
  byId("stop").onclick = ({ target }) => {
    Object.assign(target, { disabled: true, textContent: "Stopping…" });
    return ask("stop_run", { path });
  };

  function showFront({ status, objectives: [first, second] }) {
    if (!second && status.front[first.name]?.length) {
      progress.x = [...progress.x, status.evaluations];
      progress.y = [...progress.y, status.front[first.name][0]];
    }
    const points = second ? { x: status.front[first.name] ?? [], y: status.front[second.name] ?? [] } : progress;
    const titles = second ? [first, second].map(titleOf) : ["Evaluations", titleOf(first)];
    const trace = { ...points, mode: second ? "markers" : "lines+markers", marker: { color: colourAt(0), size: 7 } };
    plot(byId("live-front"), [trace], { xaxis: plotAxis(titles[0]), yaxis: plotAxis(titles[1]) });
  }

  await poll(async () => {
    const now = await ask("run_state", { path }, { quietly: true });
    const { state, status, error } = now;
    const doing = { starting: byId("progress").value ? "Finishing…" : "Starting…", running: "Searching…" };
    byId("live-state").textContent = doing[state] ?? "The run failed";
    byId("live-command").textContent = now.command ?? "";
    if (status) {
      const found = status.front_size ? `${grouped(status.front_size)} on the front` : "nothing feasible yet";
      byId("live-count").textContent = dotted(progressText(status), found, now.left);
      Object.assign(byId("progress"), { max: status.total, value: status.evaluations });
      if (now.objectives && status.front_size) showFront(now);
    }
    if (state === "failed") {
      for (const id of ["stop", "progress", "live-front", "live-note"]) byId(id).hidden = true;
      byId("run-error").textContent = error;
    } else if (!isLive(now)) route();
    return isLive(now);
  }, 500);
}

/** Fills the form from `choice`, and returns a function that reads it as the arguments of `recommend`. */
function choiceForm({ quantities, abilities, baseline, stops }, choice) {
  const { method, where, better, round } = byId("choice").elements;
  const aims = quantities.filter(({ sign }) => sign);
  const sliders = aims.map((aim) => weightSlider(aim, stops, choice.weights?.[aim.name] ?? 1));
  const ranges = quantities.filter(({ range }) => range && !range.values);
  const steps = ranges.map(({ name }) => element("input", { value: choice.steps?.[name] ?? "", placeholder: "any" }));
  byId("sliders").append(...sliders);
  byId("steps").append(...ranges.map((item, k) => element("label.line", titleOf(item), steps[k])));
  [method.value, where.value] = [choice.method ?? "", choice.where?.join("\n") ?? ""];
  [better.checked, round.checked] = [choice.better, choice.round];
  where.placeholder = `one on each line, such as\n${aims[0].name} ${aims[0].sign > 0 ? "<=" : ">="} 40`;
  byId("sliders").hidden = method.parentNode.hidden = aims.length < 2;
  byId("better-control").hidden = !baseline;
  byId("round-control").hidden = !abilities.evaluates;
  const unusual = (pairs, usual) => Object.fromEntries(pairs.filter(([, value]) => value !== usual));
  return () => ({
    method: method.value || null,
    weights: unusual(aims.map(({ name }, k) => [name, sliders[k].weight()]), 1),
    where: where.value.split("\n").map((line) => line.trim()).filter(Boolean),
    better: better.checked,
    round: round.checked,
    steps: unusual(ranges.map(({ name }, k) => [name, steps[k].value.trim()]), ""),
  });
}

/** A button for each file that can be made of a design. The first is the one for the workshop. */
function downloadButtons({ hooks, abilities }, name, request, kinds = {}) {
  const labels = {
    ...(hooks.includes("outline") && { dxf: "DXF" }),
    ...(abilities.recalculates && { workbook: "filled workbook" }),
    ...kinds,
    ...(hooks.includes("curves") && { curves: "curves" }),
  };
  const buttons = Object.entries(labels).map(([kind, label], place) =>
    button(place ? label[0].toUpperCase() + label.slice(1) : `Download the ${label}`, () =>
      download(kind === "curves" ? `${name} curves` : name, { ...request(), kind }),
    ),
  );
  buttons[0]?.classList.add("primary");
  byId("downloads").replaceChildren(...buttons);
}

async function showRun({ paths, choice: opening }) {
  const now = await ask("run_state", { path: paths[0] });
  if (isLive(now) || now.state === "failed") return showLive(now);
  const facts = await ask("run_view", { run: paths[0] });
  const { title, study, abilities } = facts;
  openScreen("run", now.name, dotted(title, ...paths, paths.length === 1 && now.spent));
  const readChoice = choiceForm(facts, opening ?? { round: abilities.quick });
  let choice; // the last that the server took

  function wantedOf(row) {
    const run = paths[runOf[row]];
    if (!isRounded(row)) return { run, design: idOf[row], choice: {} };
    if (firstPicks.includes(row)) return { run, design: null, choice };
    return { run, design: idOf[row], choice: { ...choice, method: null, weights: {} } };
  }

  const draw = inTurn(async () => {
    const { name, charts, refusal } = await ask("design_view", { wanted: wantedOf(state.selected) });
    byId("drawing-note").textContent = refusal;
    byId("curves").hidden = charts.length < 2;
    byId("curves").firstChild.textContent = `Curves of ${name}`;
    showCharts(byId("mechanism"), charts.slice(0, 1));
    showCharts(byId("charts"), charts.slice(1));
  });

  function showActions() {
    const row = state.selected;
    const [wanted, own] = [wantedOf(row), runs[runOf[row]]];
    const table = own.abilities.recalculates ? `--into design${own.copySuffix}` : "--out design.xlsx";
    byId("actions-name").textContent = nameOf(row);
    byId("export-command").textContent = exportCommand(row, own.hooks.includes("outline") ? "--out design.dxf" : table);
    byId("pin").textContent = isPinned(wanted) ? "Unpin" : "Pin";
    byId("pin").onclick = () => (togglePin(wanted), showPins());
    byId("try").href = addressOf("what-if", { wanted, paths, choice });
    byId("try").hidden = !own.abilities.evaluates;
    downloadButtons(own, `${now.name} ${nameOf(row)}`, () => ({ wanted }), { table: "table" });
  }

  function showPins() {
    const ids = new Set(pins().map(({ design }) => design));
    change({ pinned: allRows.filter((row) => (isRounded(row) || ids.has(idOf[row])) && isPinned(wantedOf(row))) });
  }

  const choose = inTurn(async () => {
    const asked = readChoice();
    const view = await ask("choice_view", { runs: paths, choice: asked }).catch((error) => ({ error }));
    byId("choice-problem").textContent = view.error?.message ?? "";
    if (view.error) return choice || byId("note").replaceChildren();
    choice = asked;
    history.replaceState(null, "", addressOf("run", { paths, choice }));
    byId("choice-command").textContent = view.command;
    byId("note").innerHTML = view.note; // the report's template, which escapes users' text
    loadDesigns(view.data);
    for (const id of ["front", "selected", "all-designs", "actions"]) byId(id).hidden = !allRows.length;
    if (!allRows.length) return;
    showPins();
    startViews(byId("selected"));
    watch(["selected", "pinned"], showActions);
    watch(["selected"], draw);
  });

  const downloadRun = (kind, name, wishes) =>
    download(`${now.name} ${name}`, { wanted: { run: paths[0], choice: wishes }, kind, others: paths.slice(1) });
  if (now.state === "stopped") byId("run-error").textContent = now.error;
  Object.assign(byId("edit-study"), { hidden: !study, href: addressOf("study", { path: study }) });
  if (now.state === "finished") Object.assign(byId("resume"), { className: "", textContent: "Search twice as long" });
  byId("resume").hidden = paths.length > 1 || !abilities.evaluates;
  byId("resume").onclick = () => ask("resume_run", { path: paths[0] }).then(route);
  byId("get-front").onclick = () => downloadRun("table", "front", { where: choice?.where, better: choice?.better });
  byId("get-report").onclick = () => downloadRun("report", "report", choice);
  byId("choice").onchange = choose;
  byId("choice").onsubmit = (event) => event.preventDefault();
  byId("other-run").onchange = ({ target }) => go("run", { paths: [...paths, target.value] });
  await choose();
  const aimsOf = (run) => run.objectives?.map(titleOf).sort().join();
  const others = (await ask("contents")).runs.filter((run) => !paths.includes(run.path) && aimsOf(run) === aimsOf(now));
  byId("other-run").append(...optionsOf(others.map(({ path }) => path)));
  byId("other-run").hidden = !others.length;
}
