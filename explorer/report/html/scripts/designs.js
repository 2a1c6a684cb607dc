// The designs that a page carries, the state that all its views share, and their tables. A design is its row.

const [CANDIDATE, EXCLUDED, DOMINATED, INFEASIBLE, ROUNDED] = [0, 1, 2, 3, 4];
const KIND_NAMES = ["on the front", "on the front, filtered out", "dominated", "infeasible", "rounded"];

let DATA, runs, several, columns, objectives, objectivesFirst, runOf, idOf, kindOf, engines, reasons;
let allRows, plottedRows, baselineRows, alternativeRows, firstPicks, state, watchers;

/** Takes the document of `designs_data`. The views are to be started anew after it. */
function loadDesigns(data) {
  // A column of text has `labels`, and its values are places among them.
  const unpackColumn = (column) => ({ ...column, values: unpack(column.values) });
  DATA = data;
  runs = data.runs;
  several = runs.length > 1;
  watchers = [];
  columns = data.columns.map(unpackColumn);
  objectives = runs[0].objectives.map((place) => columns[place]);
  objectivesFirst = [...new Set([...objectives, ...columns])];
  [runOf, idOf, kindOf] = ["run", "id", "kind"].map((key) => unpack(data.designs[key]));
  [engines, reasons] = [data.designs.engine, data.designs.reason].map(unpackColumn);
  const isPlotted = unpack(data.designs.plotted);
  const rowsOf = (list) => runs.map((run, place) => run[list].map((key) => rowOf(place, ...key)));
  allRows = Array.from(idOf.keys());
  plottedRows = allRows.filter((row) => isPlotted[row]);
  baselineRows = known(runs.map((run, place) => rowOf(place, run.baseline)));
  alternativeRows = rowsOf("offered").flatMap((rows) => rows.slice(1));
  firstPicks = rowsOf("offered").map((rows) => rows[0]);
  const link = document.querySelector("button[data-design]"); // without a pick, the nearest miss
  state = {
    selected: firstPicks[data.lead] ?? (link ? linkedRow(link) : allRows[0]),
    picks: firstPicks, // moved by the sliders
    pinned: rowsOf("pinned").flat(),
    brushes: new Map(), // a column's range
    withOthers: allRows.filter(onFront).length < 3,
  };
}

/** Calls `show` at once, and `showAgain` whenever one of these keys of the state changes. */
function watch(keys, show, showAgain = show) {
  watchers.push({ keys, showAgain });
  show();
}

function change(changes) {
  Object.assign(state, changes);
  for (const { keys, showAgain } of watchers) if (keys.some((key) => key in changes)) showAgain();
}

const known = (rows) => rows.filter((row) => row !== undefined);
const onFront = (row) => kindOf[row] <= EXCLUDED;
const isRounded = (row) => kindOf[row] === ROUNDED;
const isListed = (row) => state.withOthers || onFront(row) || isRounded(row);
const rowOf = (run, id, rounded = false) =>
  allRows.find((row) => runOf[row] === run && idOf[row] === id && isRounded(row) === rounded);
const linkedRow = ({ dataset }) => rowOf(Number(dataset.run), ...JSON.parse(dataset.design));
const nameOf = (row) =>
  `${several ? `Run ${runOf[row] + 1}, design` : "Design"} ${idOf[row]}${isRounded(row) ? ", rounded" : ""}`;
const valueOf = ({ labels, values }, row) => (labels ? labels[values[row]] : values[row]);
const valuesOf = ({ values }, rows) => rows.map((row) => values[row]);
const cellText = (column, row) => valueText(column, valueOf(column, row));

function inBrushes(row) {
  for (const [{ values }, [low, high]] of state.brushes) {
    if (!(values[row] >= low && values[row] <= high)) return false;
  }
  return true;
}

function roleOf(row) {
  if (firstPicks.includes(row)) return "recommended";
  if (state.picks.includes(row)) return "chosen by the sliders";
  if (alternativeRows.includes(row)) return "alternative";
  return baselineRows.includes(row) ? "baseline" : KIND_NAMES[kindOf[row]];
}

/** A command about one run. Users' text in it comes from Python, already quoted for the shell. */
const commandLine = (verb, run, ...words) => [DATA.program, verb, runs[run].argument, ...words].join(" ");

/** The command that writes this very design, rounded or not. */
function exportCommand(row, file) {
  const { choice, filters, rounding } = DATA.options;
  const design = ["--design", idOf[row]];
  const rounded = [...(firstPicks.includes(row) ? choice : [...design, ...filters]), ...rounding];
  return commandLine("export", runOf[row], ...(isRounded(row) ? rounded : design), file);
}

/** What the report and the served page share. A click on a design's name in the text brings `shownIn` into view. */
function startViews(shownIn) {
  for (const link of document.querySelectorAll("button[data-design]")) {
    link.onclick = () => {
      change({ selected: linkedRow(link) });
      shownIn.focus({ preventScroll: true });
      shownIn.scrollIntoView();
    };
  }
  watch(["selected"], showSelected);
  startFront();
  startParallel();
  startTable();
}

// The selected design

function originText(row) {
  if (isRounded(row)) return "confirmed by the model";
  const engine = cellText(engines, row);
  return { baseline: "in use today", start: "given at the start" }[engine] ?? `found by ${engine}`;
}

function showSelected() {
  const row = state.selected;
  const cautions = runs[runOf[row]].cautions.filter(({ column, above }) => columns[column].values[row] > above);
  const notices = cautions.map(({ text }) => `Caution: ${text}`);
  if (kindOf[row] === INFEASIBLE) notices.unshift(`Not feasible: ${cellText(reasons, row)}`);
  const lines = objectivesFirst.filter((column) => cellText(column, row) !== "-").map((column) => {
    const { name, sign, unit, description } = column;
    const cells = [nameCell({ name, sign }), element("td.number", cellText(column, row)), element("td.unit", unit)];
    return tableRow(cells, { title: description });
  });
  byId("selected-name").textContent = `◯ ${nameOf(row)}`;
  byId("selected-values").replaceChildren(
    element("p.quiet.small", `Selected; ${roleOf(row)}; ${originText(row)}`),
    ...notices.map((text) => element("p.notice", text)),
    element("div.scroll.tall", element("table", lines)),
  );
  for (const link of document.querySelectorAll("button[data-design]")) link.ariaCurrent = linkedRow(link) === row;
}

// The sortable table, a page at a time

const PAGE_ROWS = 10;

function startTable() {
  const shown = [
    ...(several ? [{ name: "Run", values: runOf, labels: runs.map((_, run) => String(run + 1)) }] : []),
    { name: "Design", values: idOf, input: true },
    { name: "Status", values: kindOf, labels: KIND_NAMES },
    ...objectivesFirst,
    { name: "Engine", ...engines },
  ];
  const alignment = (column) => (column.labels ? "" : ".number");
  let sorted, rows, page;

  const headings = shown.map((column, place) => {
    const onclick = () => sort(column, headings[place].ariaSort === "ascending" ? -1 : 1);
    const link = linkButton(breakable(titleOf(column)), onclick);
    return element(`th${alignment(column)}`, { title: column.description ?? "" }, link);
  });

  function sort(column, direction) {
    const { values, labels } = column;
    const alphabet = labels?.toSorted(new Intl.Collator("en", { numeric: true }).compare);
    const ranks = labels?.map((label) => alphabet.indexOf(label));
    const key = (row) => direction * (ranks ? ranks[values[row]] : values[row]);
    const missing = (row) => Number.isNaN(values[row]);
    sorted = allRows.toSorted((a, b) => missing(a) - missing(b) || key(a) - key(b) || a - b);
    for (const heading of headings) heading.ariaSort = null;
    headings[shown.indexOf(column)].ariaSort = direction > 0 ? "ascending" : "descending";
    filter();
  }

  function filter() {
    rows = sorted.filter((row) => isListed(row) && inBrushes(row));
    turnTo(0);
  }

  function line(row) {
    const cells = shown.map((column) => element(`td${alignment(column)}`, cellText(column, row)));
    const onclick = () => change({ selected: row });
    const onkeydown = (event) => event.key === "Enter" && onclick();
    return tableRow(cells, { className: row === state.selected ? "selected" : "", tabIndex: 0, onclick, onkeydown });
  }

  function turnTo(wanted) {
    page = wanted;
    const start = page * PAGE_ROWS;
    const visible = rows.slice(start, start + PAGE_ROWS);
    const range = `${grouped(start + 1)}–${grouped(start + visible.length)} of ${grouped(rows.length)}`;
    const unlisted = !rows.includes(state.selected);
    const [body] = byId("table").tBodies;
    const focused = body.contains(document.activeElement);
    body.replaceChildren(...[...visible, ...(unlisted ? [state.selected] : [])].map(line));
    if (focused) body.querySelector(".selected")?.focus({ preventScroll: true });
    byId("table-count").textContent =
      (rows.length ? `Rows ${range}` : "No design") +
      (state.brushes.size ? " within the ranges" : "") +
      (unlisted ? ", and the selected design" : "");
    byId("table-previous").disabled = page === 0;
    byId("table-next").disabled = start + PAGE_ROWS >= rows.length;
  }

  byId("table").tHead.replaceChildren(tableRow(headings));
  byId("table-previous").onclick = () => turnTo(page - 1);
  byId("table-next").onclick = () => turnTo(page + 1);
  watch(["brushes", "withOthers"], () => sort(objectives[0], objectives[0].sign), filter);
  watch(["selected"], () => {
    const place = rows.indexOf(state.selected);
    turnTo(place < 0 ? page : Math.floor(place / PAGE_ROWS));
  });
}
