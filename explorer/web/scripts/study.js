// A study's screen. The file's text is the only state: the form shows it, and each field edits it.

const FORM_SECTIONS = ["model", "seed", "variables", "fixed", "objectives", "constraints", "baseline", "search"];
const folded = (name) => name.trim().toLowerCase().replace(/[\s_-]+/g, "_");
const entryOf = (table, name) => Object.entries(table ?? {}).find(([key]) => folded(key) === folded(name))?.[1];

/** Draws the form. `edit(edits, redraw)` takes pairs of a key's path and its typed value, or null to remove it. */
function studyForm(values, model, edit) {
  const { variables = {}, fixed = {}, objectives: aims = {}, constraints = {}, baseline } = values;
  const declared = [...model.inputs, ...model.outputs];
  const about = (name) => declared.find((item) => folded(item.name) === folded(name)) ?? { name, unit: "" };
  const heads = (...texts) => tableRow(texts.map((text) => element("th", text)));
  const row = (name, ...cells) => tableRow([nameCell(about(name)), ...cells]);
  const unit = (name) => element("td.unit", about(name).unit);
  const remove = (...keys) => linkButton("Remove", () => edit([[keys, null]], true));

  function choice(ariaLabel, options, chosen, set) {
    const items = optionsOf([...new Set([...options, chosen])], chosen);
    return element("select", { ariaLabel, onchange: ({ target }) => set(target.value) }, items);
  }

  function field(keys, more = {}) {
    const value = keys.reduce(entryOf, values) ?? "";
    const set = (typed) => edit([[keys, typed.trim() || null]]);
    const choices = keys.length === 2 && about(keys[1]).choices;
    if (choices?.length) return choice(keys.join("."), choices, value, set);
    return element("input", { value, ariaLabel: keys.join("."), onchange: ({ target }) => set(target.value), ...more });
  }

  function setRole(name, role) {
    const { default: usual, choices = [] } = about(name);
    const [range, held, today] = ["variables", "fixed", "baseline"].map((section) => entryOf(values[section], name));
    const now = String(held ?? today ?? usual ?? range?.min ?? range?.values?.split(",")[0] ?? choices[0] ?? 1);
    const edits = ["variables", "fixed", "baseline"].map((section) => [[section, name], null]);
    if (role === "fixed") edits.push([["fixed", name], now]);
    if (role === "varies") {
      const tidy = (end) => (about(name).whole ? Math.round(end) : figure(end, 3));
      const [min, max] = extent([0.8 * now || 0, 1.2 * now || 1]).map(tidy);
      const listed = choices.join(", ") || (Number.isNaN(Number(now)) && now);
      if (listed) edits.push([["variables", name, "values"], listed]);
      else edits.push([["variables", name], `{ min = ${min}, max = ${max} }`]);
      if (baseline) edits.push([["baseline", name], now]);
    }
    edit(edits, true);
  }

  function inputRow(name) {
    const [range, usual] = [entryOf(variables, name), about(name).default ?? undefined];
    const role = range ? "varies" : entryOf(fixed, name) === undefined ? "default" : "fixed";
    const roles = ["varies", "fixed", ...(usual === undefined ? [] : ["default"])];
    const wide = (content) => [element("td", { colSpan: 3 }, content)];
    let cells = wide(role === "fixed" ? field(["fixed", name]) : element("span.quiet", String(usual ?? "")));
    if (range) cells = ["min", "max", "step"].map((key) => field(["variables", name, key]));
    const listKey = ["table", "values"].find((key) => range?.[key]);
    if (listKey) cells = wide(field(["variables", name, listKey], { className: "wide" }));
    const today = baseline ? [range ? field(["baseline", name]) : ""] : [];
    const roleChoice = choice(`${name} is`, roles, role, (to) => setRole(name, to));
    const made = row(name, roleChoice, ...cells, ...today, unit(name));
    if (range?.when) made.firstChild.append(quiet(` only when ${range.when}`));
    return made;
  }

  /** A model that declares no outputs has them named by hand. */
  function adder(what, table, add) {
    const names = [...model.outputs, ...model.inputs].map(({ name }) => name);
    names.push(...Object.keys(values.formulas ?? {}));
    const control = model.outputs.length
      ? choice(what, [what, ...names.filter((name) => !entryOf(table, name))], what, add)
      : element("input", { placeholder: what, ariaLabel: what, onchange: ({ target }) => add(target.value.trim()) });
    control.classList.add("adder", "wide");
    return tableRow([element("td", { colSpan: 5 }, control)]);
  }

  const focused = document.activeElement.ariaLabel;
  const written = [...Object.keys(variables), ...Object.keys(fixed)].map((name) => about(name).name);
  const inputs = new Set([...written, ...model.inputs.map(({ name }) => name)]);
  byId("inputs").replaceChildren(
    heads("Input", "", "From, or value", "To", "Step", ...(baseline ? ["In use today"] : []), "Unit"),
    ...[...inputs].filter((name) => !name.includes(".")).map(inputRow), // a dot marks the value of a load case
  );
  byId("aims").replaceChildren(
    ...Object.entries(aims).map(([name, sense]) => {
      const select = choice(`objectives.${name}`, ["min", "max"], sense, (to) => edit([[["objectives", name], to]]));
      return row(name, select, unit(name), remove("objectives", name));
    }),
    adder("Add an objective…", aims, (name) => edit([[["objectives", name], "min"]], true)),
  );
  byId("limits").replaceChildren(
    heads("", "At least", "At most", "", ""),
    ...Object.entries(constraints).map(([name, limit]) => {
      const end = (key) => field(["constraints", name, key]);
      const ends = limit.equals === undefined ? [end("min"), end("max")] : ["equals", end("equals")];
      return row(name, ...ends, unit(name), remove("constraints", name));
    }),
    adder("Add a limit…", constraints, (name) => edit([[["constraints", name], "{}"]], true)),
  );
  const setting = (name, description, keys) =>
    tableRow([nameCell({ name, description }), field(keys, { placeholder: "default" })]);
  byId("search-settings").replaceChildren(
    setting("budget", "The most designs to evaluate", ["search", "budget"]),
    setting("seed", "The same seed and budget give the same results", ["seed"]),
  );
  const others = Object.keys(values).filter((key) => !FORM_SECTIONS.includes(key));
  byId("other-keys").textContent = others.length ? `The file also has ${others.join(", ")}. Edit that under Text.` : "";
  byId("about").textContent = values.model ? `Model: ${values.model}` : "";
  [...byId("form").querySelectorAll("[aria-label]")].find((item) => item.ariaLabel === focused)?.focus();
}

/** Puts the message under the row whose key it names, or else above the buttons. */
function showFault(message) {
  byId("form").querySelector(".fault")?.remove();
  const fields = [...byId("form").querySelectorAll("[aria-label*='.'], [aria-label=seed]")];
  const words = new Set(message.toLowerCase().match(/[\p{L}\w]+(\.[\p{L}\w]+)*/gu));
  const keysOf = (item) => item.ariaLabel.toLowerCase().split(".");
  const named = [
    (keys) => words.has(keys.join(".")),
    (keys) => words.has(keys.slice(0, 2).join(".")),
    (keys) => words.has(keys[0]) && words.has(keys[1]),
  ].map((test) => fields.filter((item) => test(keysOf(item)))).find((found) => found.length) ?? [];
  const filled = named.filter(({ value }) => value); // an empty field is to blame only if all of them are empty
  for (const item of fields) item.ariaInvalid = (filled.length ? filled : named).includes(item);
  const text = element("td.error", { colSpan: 7, role: "alert" }, message.replace(/^.*?\.toml: /, ""));
  named[0]?.closest("tr").after(tableRow([text], { className: "fault" }));
  byId("study-problem").textContent = named.length && !byId("form").hidden ? "" : message;
}

async function showStudy({ path }) {
  const file = await ask("read_study", { path });
  let { text, version, text: savedText } = file;
  let { model, problem } = await ask("try_study", { path, text });
  let values;
  let edited = Promise.resolve(); // edits build on each other, so each waits for the one before
  openScreen("study", path);
  unsaved = () => text !== savedText;

  function showState() {
    byId("saved").textContent = unsaved() ? "Not saved" : "Saved";
    if (unsaved()) byId("checked").hidden = true; // that was a check of another text
    showFault(problem);
  }

  const judge = inTurn(async () => {
    const found = await ask("try_study", { path, text });
    [problem, model] = [found.problem, found.model ?? model];
    showState();
  });

  async function apply(edits, redraw) {
    const found = await ask("edit_study", { text, edits });
    text = found.text;
    values = Object.assign(redraw ? {} : values, found.values); // the form reads them again later
    if (redraw) studyForm(values, model ?? { inputs: [], outputs: [] }, edit);
  }

  function edit(edits, redraw) {
    edited = edited.catch(() => {}).then(() => apply(edits, redraw));
    edited.then(judge, (error) => showFault(error.message));
  }

  async function showAs(form) {
    await edited.catch(() => {});
    edited = Promise.resolve();
    if (form && unsaved()) await judge(); // the text may name another model now
    if (form) await apply([], true).catch((error) => ([form, problem] = [false, error.message]));
    byId("form").hidden = byId("as-text").ariaPressed = !form;
    byId("text").hidden = byId("as-form").ariaPressed = form;
    byId("text").value = text;
    showState();
  }

  /** Saves, and then does `next`. */
  const saving = (next) => async ({ target }) => {
    target.disabled = true;
    try {
      await edited;
      const sent = text;
      if (unsaved()) [version, savedText] = [await ask("save_study", { path, text, version }), sent];
      await judge();
      if (problem) throw new Error(problem);
      await next();
    } catch (error) {
      showFault(error.message);
      byId("form").querySelector("[aria-invalid=true]")?.focus();
    } finally {
      target.disabled = false;
      if (document.activeElement === document.body) target.focus();
    }
  };

  async function check() {
    const show = (heading, words) => {
      byId("checked").hidden = false;
      [byId("checked").firstChild.textContent, byId("checked").lastChild.textContent] = [heading, words];
      byId("checked").scrollIntoView();
    };
    show("Trying the model…", file.commands.check);
    const { ok, text: words } = await ask("check_study", { path });
    show(ok ? "The study is ready to run" : "The study is not ready to run", `${file.commands.check}\n\n${words}`);
  }

  byId("study-command").textContent = file.commands.run;
  byId("as-form").onclick = () => showAs(true);
  byId("as-text").onclick = () => showAs(false);
  byId("text").oninput = ({ target }) => ((text = target.value), showState());
  byId("text").onchange = judge;
  byId("reload").onclick = () => (!unsaved() || confirm("Drop your changes?")) && route();
  byId("save").onclick = saving(() => {});
  byId("check").onclick = saving(check);
  byId("run").onclick = saving(async () => go("run", { paths: [await ask("start_run", { path })] }));
  await showAs(true);
}
