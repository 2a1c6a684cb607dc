// Text and elements. Users' text enters the page only as text nodes, or through plotText.

const byId = (id) => document.getElementById(id);
const grouped = (count) => count.toLocaleString("en-US");

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** A name as nodes that may wrap after each underscore. */
function breakable(name) {
  return name.split(/(?<=_)/).flatMap((part) => [part, element("wbr")]);
}

/** A result, rounded for reading as in the terminal. */
function figure(value, digits = 5) {
  if (!Number.isFinite(value)) return "-";
  const whole = Math.abs(value) < 1e9 ? Math.abs(value).toFixed(0).length : 0;
  const rounded = Number(value.toPrecision(Math.max(digits, whole)));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && whole > 0);
  return plain ? String(rounded) : rounded.toExponential();
}

/** Plotly reads tags, entities and %{templates} in whatever it is given. */
function plotText(text) {
  return text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Plotly's 3-D labels read tags but no entities, so they get look-alike brackets. */
function sceneText(text) {
  return text.replaceAll("<", "‹").replaceAll(">", "›");
}

/** An explorer command for the shell that the report was made in, as explorer/platforms.py has it. */
function commandLine(...words) {
  const { command, windows } = DATA.shell;
  const plain = windows ? /^[\w+=:./\\-]+$/ : /^[\w@%+=:,./-]+$/;
  const quote = (word) =>
    windows
      ? `"${word.replace(/(\\*)("|$)/g, (_, slashes, mark) => slashes + slashes + (mark && '\\"'))}"`
      : `'${word.replaceAll("'", `'"'"'`)}'`;
  return [command, ...words.map(String).map((word) => (plain.test(word) ? word : quote(word)))].join(" ");
}
