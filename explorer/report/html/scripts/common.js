// Elements, numbers and tables that know nothing of runs.
// Users' text enters the page only as text nodes, or through plotText.

const byId = (id) => document.getElementById(id);
const grouped = (count) => count.toLocaleString("en-US");

/** Makes a tag such as "td.number.small", with these classes. An object of properties may come before the children. */
function element(tagAndClasses, ...children) {
  const [tag, ...classes] = tagAndClasses.split(".");
  const made = Object.assign(document.createElement(tag), children[0]?.constructor === Object && children.shift());
  // After Back, a browser would put old values into the controls without telling the scripts.
  if ("autocomplete" in made) made.autocomplete = "off";
  made.classList.add(...classes);
  made.append(...children.flat());
  return made;
}

const button = (text, onclick, more = {}) => element("button", { type: "button", onclick, ...more }, text);
const linkButton = (text, onclick) => button(text, onclick, { className: "link" });
const quiet = (text) => element("span.quiet.small", text);
const optionsOf = (texts, chosen) => texts.map((text) => new Option(text, text, false, text === chosen));
const titleOf = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

/** A name as nodes that may wrap after each underscore. */
const breakable = (name) => name.split(/(?<=_)/).flatMap((part) => [part, element("wbr")]);

/** A result, rounded for reading as in the terminal. */
function figure(value, digits = 5) {
  if (!Number.isFinite(value)) return "-";
  const whole = Math.abs(value) < 1e9 ? Math.abs(value).toFixed(0).length : 0;
  const rounded = Number(value.toPrecision(Math.max(digits, whole)));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && whole > 0);
  return plain ? String(rounded) : rounded.toExponential();
}

/** The numbers that `pack` in data.py has made into text. */
function unpack(packed) {
  const types = { u1: Uint8Array, i4: Int32Array, f4: Float32Array, f8: Float64Array };
  const text = atob(packed.slice(3));
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  return new types[packed.slice(0, 2)](bytes.buffer);
}

function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

/** The first of the items with the least score, if that is below `limit`. A missing score is never the least. */
function least(items, scoreOf, limit = Infinity) {
  let best;
  for (const item of items) {
    const score = scoreOf(item);
    if (score < limit) [best, limit] = [item, score];
  }
  return best;
}

/** A slider with its label, whose `weight()` is the stop at which it stands. */
function weightSlider({ name, description }, stops, start) {
  const input = element("input", { type: "range", min: 0, max: stops.length - 1, ariaLabel: `Weight of ${name}` });
  const output = element("output");
  const weight = () => stops[input.value];
  input.value = stops.indexOf(start);
  input.oninput = () => (output.value = input.ariaValueText = `× ${weight()}`);
  input.oninput();
  return element("label", { title: description, weight }, element("span", name), output, input);
}

// Tables

const asCell = (item) => (item instanceof HTMLTableCellElement ? item : element("td", item));
const tableRow = (items, more = {}) => element("tr", more, items.map(asCell));

/** Inputs keep all their digits: rounded, a design on a limit may no longer be feasible. */
function valueText(quantity, value) {
  if (value === null || value === undefined || Number.isNaN(value)) return "-";
  return quantity.input || typeof value !== "number" ? String(value) : figure(value);
}

function nameCell({ name, description, sign }) {
  const words = description ? [element("div.quiet.small", description)] : [];
  return element("td", element(sign ? "strong" : "span", breakable(name)), words);
}

/** How a value differs from the first design's. It is coloured where the quantity is an objective. */
function changeCell({ sign }, value, first) {
  if (!Number.isFinite(value) || !Number.isFinite(first) || figure(value) === figure(first)) return "";
  const change = value - first;
  const inPercent = Math.abs(change) < 10 * Math.abs(first);
  const size = inPercent ? `${figure((100 * change) / Math.abs(first), 2)} %` : figure(change, 3);
  const verdict = sign * change < 0 ? "better" : "worse";
  return element(`td.change.small.${sign ? verdict : "quiet"}`, change > 0 ? `+${size}` : size);
}

/** Quantities down and designs across. A design has a `heading`, `valueOf(quantity)`, and no changes if `alone`. */
function sideBySide(quantities, designs) {
  const headings = designs.flatMap(({ heading }) => [element("th.number", heading), element("th")]);
  const lines = quantities.map((quantity) => {
    const values = designs.map((design) => design.valueOf(quantity));
    const cells = values.flatMap((value, place) => [
      element("td.number", valueText(quantity, value)),
      changeCell(quantity, value, designs[place].alone ? value : values[0]),
    ]);
    return tableRow([nameCell(quantity), ...cells, element("td.unit", quantity.unit)]);
  });
  const head = tableRow([element("th"), ...headings, element("th", "Unit")]);
  return element("table.side-by-side", element("thead", head), element("tbody", lines));
}
