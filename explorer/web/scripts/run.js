// A run's screen: its progress while it lasts, and then the choice of a design, with the report's plots.

const WEIGHT_STOPS = [0, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10];
const isLive = ({ state }) => state === "starting" || state === "running";
const progressText = ({ evaluations, total }) => `${grouped(evaluations)} of ${grouped(total)} evaluations`;

async function showRun({ paths, choice }) {
  const now = await ask("run_state", { path: paths[0] });
  await (isLive(now) || now.state === "failed" ? showLive(now) : showChoice(now, paths, choice));
}

async function showLive({ path, name }) {
  const progress = { x: [], y: [] }; // with one objective, the best value so far
  openScreen("live", name);
  [byId("name").textContent, byId("about").textContent] = [name, path];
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
    byId("live-state").textContent = { starting: byId("progress").value ? "Finishing…" : "Starting…", running: "Searching…" }[state] ?? "The run failed";
    byId("live-command").textContent = now.command ?? "";
    if (status) {
      const found = status.front_size ? `${grouped(status.front_size)} on the front` : "nothing feasible yet";
      byId("live-count").textContent = [progressText(status), found, now.left].filter(Boolean).join(" · ");
      Object.assign(byId("progress"), { max: status.total, value: status.evaluations });
      if (now.objectives && status.front_size) showFront(now);
    }
    if (state === "failed") {
      for (const id of ["stop", "progress", "live-front", "live-note"]) byId(id).hidden = true;
      Object.assign(byId("run-error"), { hidden: false, textContent: error });
    } else if (!isLive(now)) route();
    return isLive(now);
  }, 500);
}

/** Fills the form from `choice`, and returns a function that reads it as the arguments of `recommend`. */
function choiceForm({ quantities, abilities, baseline }, choice) {
  const { method, where, better, round } = byId("choice").elements;
  const aims = quantities.filter(({ sign }) => sign);
  const weights = aims.map(({ name, description }) => {
    const output = element("output");
    const input = element("input", { type: "range", min: 0, max: WEIGHT_STOPS.length - 1, ariaLabel: `Weight of ${name}` });
    const read = () => WEIGHT_STOPS[input.value];
    input.value = WEIGHT_STOPS.indexOf(choice.weights?.[name] ?? 1);
    (input.oninput = () => (output.value = input.ariaValueText = `× ${read()}`))();
    byId("sliders").append(element("label", { title: description }, element("span", {}, name), output, input));
    return () => [name, read()];
  });
  const steps = quantities.filter(({ range }) => range && !range.values).map((variable) => {
    const input = element("input", { value: choice.steps?.[variable.name] ?? "", placeholder: "any" });
    byId("steps").append(element("label", { className: "line" }, titleOf(variable), input));
    return () => [variable.name, input.value.trim()];
  });
  [method.value, where.value] = [choice.method ?? "", choice.where?.join("\n") ?? ""];
  [better.checked, round.checked] = [choice.better, choice.round];
  where.placeholder = `one on each line, such as\n${aims[0].name} ${aims[0].sign > 0 ? "<=" : ">="} 40`;
  byId("sliders").hidden = method.parentNode.hidden = aims.length < 2;
  byId("better-control").hidden = !baseline;
  byId("round-control").hidden = !abilities.evaluates;
  const gather = (readers, usual) => Object.fromEntries(readers.map((read) => read()).filter(([, value]) => value !== usual));
  return () => ({
    method: method.value || null,
    weights: gather(weights, 1),
    where: where.value.split("\n").map((line) => line.trim()).filter(Boolean),
    better: better.checked,
    round: round.checked,
    steps: gather(steps, ""),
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

async function showChoice(now, paths, opening) {
  const facts = [];
  for (const run of paths) facts.push(await ask("run_view", { run }));
  const [{ title, study, abilities }] = facts;
  openScreen("run", now.name);
  const readChoice = choiceForm(facts[0], opening ?? { round: abilities.quick });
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
    const [wanted, own] = [wantedOf(row), facts[runOf[row]]];
    const file = own.hooks.includes("outline") ? ["--out", "design.dxf"] : [own.abilities.recalculates ? "--into" : "--out", "design.xlsx"];
    byId("actions-name").textContent = nameOf(row);
    byId("export-command").textContent = commandLine("export", runs[runOf[row]].argument, ...designOptions(row), ...file);
    byId("pin").textContent = isPinned(wanted) ? "Unpin" : "Pin";
    byId("pin").onclick = () => (togglePin(wanted), showPins());
    Object.assign(byId("try"), { href: addressOf("what-if", { wanted, paths, choice }), hidden: !own.abilities.evaluates });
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
    startSelected(byId("selected"));
    startFront();
    startParallel();
    startTable();
    watch(["selected", "pinned"], showActions);
    watch(["selected"], draw);
    showPins();
    draw();
  });

  const whole = (kind, name, wishes) => download(`${now.name} ${name}`, { wanted: { run: paths[0], choice: wishes }, kind, others: paths.slice(1) });
  byId("name").textContent = now.name;
  byId("about").textContent = [title, ...paths, paths.length === 1 && now.spent].filter(Boolean).join(" · ");
  Object.assign(byId("run-error"), { hidden: !now.error || now.state !== "stopped", textContent: now.error });
  Object.assign(byId("edit-study"), { hidden: !study, href: addressOf("study", { path: study }) });
  if (now.state === "finished") Object.assign(byId("resume"), { className: "", textContent: "Search twice as long" });
  byId("resume").hidden = paths.length > 1 || !abilities.evaluates;
  byId("resume").onclick = () => ask("resume_run", { path: paths[0] }).then(route);
  byId("get-front").onclick = () => whole("table", "front", { where: choice?.where, better: choice?.better });
  byId("get-report").onclick = () => whole("report", "report", choice);
  byId("choice").onchange = choose;
  byId("choice").onsubmit = (event) => event.preventDefault();
  byId("other-run").onchange = ({ target }) => go("run", { paths: [...paths, target.value] });
  await choose();
  const aimsOf = (run) => run.objectives?.map(titleOf).sort().join();
  const others = (await ask("contents")).runs.filter((run) => !paths.includes(run.path) && aimsOf(run) === aimsOf(now));
  byId("other-run").append(...others.map(({ path }) => new Option(path)));
  byId("other-run").hidden = !others.length;
}
