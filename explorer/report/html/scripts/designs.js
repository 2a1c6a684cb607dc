// The designs that the page carries, and the state that all views share. A design is its row.

const DATA = JSON.parse(byId("data").textContent);
const [CANDIDATE, EXCLUDED, DOMINATED, INFEASIBLE] = [0, 1, 2, 3];
const KIND_NAMES = ["on the front", "on the front, filtered out", "dominated", "infeasible"];

function unpack(packed) {
  const types = { u1: Uint8Array, i4: Int32Array, f4: Float32Array, f8: Float64Array };
  const text = atob(packed.slice(3));
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  return new types[packed.slice(0, 2)](bytes.buffer);
}

/** A column of text has `labels`, and its values are places among them. */
const unpackColumn = (column) => ({ ...column, values: unpack(column.values) });

const runs = DATA.runs;
const several = runs.length > 1;
const columns = DATA.columns.map(unpackColumn);
const objectives = runs[0].objectives.map((place) => columns[place]);
const [runOf, idOf, kindOf, isPlotted] = ["run", "id", "kind", "plotted"].map((key) =>
  unpack(DATA.designs[key]),
);
const [engines, reasons] = [DATA.designs.engine, DATA.designs.reason].map(unpackColumn);
const allRows = Array.from(idOf.keys());
const plottedRows = allRows.filter((row) => isPlotted[row]);

const onFront = (row) => kindOf[row] <= EXCLUDED;
const rowOf = (run, id) => allRows.find((row) => runOf[row] === run && idOf[row] === id);
const titleOf = (column) => (column.unit ? `${column.name} (${column.unit})` : column.name);
const nameOf = (row) => `${several ? `Run ${runOf[row] + 1}, design` : "Design"} ${idOf[row]}`;

/** Inputs keep all their digits: rounded, a design on a limit may no longer be feasible. */
function cellText(column, row) {
  const value = column.values[row];
  if (Number.isNaN(value)) return "-";
  if (column.labels) return column.labels[value];
  return column.input ? String(value) : figure(value);
}

function extent(column, rows) {
  let [low, high] = [Infinity, -Infinity];
  for (const row of rows) {
    const value = column.values[row];
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

const known = (rows) => rows.filter((row) => row !== undefined);
const baselineRows = known(runs.map((run, place) => rowOf(place, run.baseline)));
const alternativeRows = known(runs.flatMap((run, place) => run.alternatives.map((id) => rowOf(place, id))));

const state = {
  selected: undefined,
  picks: runs.map((run, place) => rowOf(place, run.pick)), // moved by the sliders
  brushes: new Map(), // a column's range
  withOthers: allRows.filter(onFront).length < 3,
};
const watchers = [];

function watch(keys, show) {
  watchers.push({ keys, show });
}

function change(changes) {
  Object.assign(state, changes);
  for (const { keys, show } of watchers) if (keys.some((key) => key in changes)) show();
}

function inBrushes(row) {
  for (const [{ values }, [low, high]] of state.brushes) {
    if (!(values[row] >= low && values[row] <= high)) return false;
  }
  return true;
}

const isListed = (row) => state.withOthers || onFront(row);
