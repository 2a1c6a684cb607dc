// Talking to the server, moving between screens, and the two lists: the folder and the pinned designs.

const NO_SERVER =
  "The server does not answer. Start `explorer serve` again, and open its new address. Runs go on without it.";

let screenNumber = 0;
let waiting = 0;
let unsaved = () => false; // the study's screen replaces it

/** The server's `result` and `warnings`, or else an `error`. */
async function post(verb, values) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(values) };
  const response = await fetch(`api/${verb}${location.search}`, request);
  if (response.status === 500) return { error: "The server failed. Its terminal shows why." };
  return [200, 422].includes(response.status) ? response.json() : { error: await response.text() };
}

/** Calls a function of the api. After the user has left the screen, the answer never arrives. */
async function ask(verb, values = {}, { quietly = false } = {}) {
  const asked = screenNumber;
  const busy = (step) => quietly || (document.body.ariaBusy = (waiting += step) > 0);
  busy(1);
  const answer = await post(verb, values).catch(() => ({ error: NO_SERVER }));
  busy(-1);
  if (asked !== screenNumber) return new Promise(() => {});
  if (answer.error) throw new Error(answer.error);
  ask.warnings = answer.warnings;
  return answer.result;
}

function showProblem(text, kind = "error") {
  const close = linkButton("Close", () => showProblem(""));
  Object.assign(byId("problem"), { hidden: !text, className: `notice ${kind}` }).replaceChildren(close, text);
}

/** `work` for events that come faster than it ends: one call at a time, and one more after the last event. */
function inTurn(work) {
  let running, next;
  function start() {
    next = undefined;
    running = work();
    return running;
  }
  return () => (next ??= Promise.allSettled([running]).then(start));
}

/** Repeats `work` until it returns false, or the user leaves the screen. */
async function poll(work, pauseMs) {
  const began = screenNumber;
  if ((await work()) !== false) setTimeout(() => began === screenNumber && poll(work, pauseMs), pauseMs);
}

const addressOf = (screen, values) => `#${screen}?${encodeURIComponent(JSON.stringify(values))}`;
const go = (screen, values) => (location.hash = addressOf(screen, values));
const dotted = (...parts) => parts.filter(Boolean).join(" · ");
const loading = (text) => element("p.quiet.loading", text);

function openScreen(name, title, about = "") {
  screenNumber++;
  document.title = `${title} · mechanism-explorer`;
  clearPlots(byId("screen"));
  byId("screen").append(byId(`${name}-screen`).content.cloneNode(true));
  byId("name")?.append(title);
  byId("about")?.append(about);
  byId("screen").focus({ preventScroll: true });
  scrollTo(0, 0);
}

/** Asks for a file, and hands it to the browser. */
async function download(name, request) {
  const { suffix, content } = await ask("download", request);
  const href = URL.createObjectURL(new Blob([unpack(`u1:${content}`)]));
  element("a", { href, download: name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-") + suffix }).click();
  showProblem(ask.warnings.join("\n"), "warning");
}

function showFolder({ folder, studies, runs }) {
  const link = (href, name, ...more) => element("a", { href }, element("strong", name), ...more);
  const studyLink = ({ path, title }) => link(addressOf("study", { path }), path, quiet(title));
  const runLink = ({ path, name, state, spent, status }) => {
    const about = quiet(dotted(path, status ? progressText(status) : spent));
    return link(addressOf("run", { paths: [path] }), name, element(`span.state.${state}`, state), about);
  };
  const focused = document.activeElement.getAttribute("href");
  const fill = (id, items, none) => byId(id).replaceChildren(...(items.length ? items : [element("p", quiet(none))]));
  fill("studies", studies.map(studyLink), "None yet.");
  fill("runs", runs.map(runLink), "None yet. Open a study, and press Run.");
  [...byId("yours").querySelectorAll("a")].find((item) => item.getAttribute("href") === focused)?.focus();
  byId("folder").textContent = folder;
  byId("welcome").hidden = !(byId("yours").hidden = !studies.length && !runs.length);
}

function sourceButton([source, title]) {
  const start = async () => go("study", { path: await ask("new_study", { source }) });
  return button([element("strong", source), element("span.quiet", title)], start);
}

async function showHome() {
  openScreen("home", "Studies and runs");
  let shown;
  await poll(async () => {
    const found = await ask("contents", {}, { quietly: Boolean(shown) });
    const own = found.models.map((path) => [path, "A first study of this model of yours"]);
    if (!shown) byId("sources").append(...[...Object.entries(found.built_in), ...own].map(sourceButton));
    if (shown !== JSON.stringify(found)) showFolder(found);
    shown = JSON.stringify(found);
  }, 2000);
}

// A pin is what the api calls `Wanted`. The browser keeps them while its tab is open.

const pins = () => JSON.parse(sessionStorage.pins ?? "[]");
const otherPins = (wanted) => pins().filter((pin) => JSON.stringify(pin) !== JSON.stringify(wanted));
const isPinned = (wanted) => otherPins(wanted).length < pins().length;
const togglePin = (wanted) => keepPins(isPinned(wanted) ? otherPins(wanted) : [...pins(), wanted]);

function keepPins(list) {
  sessionStorage.pins = JSON.stringify(list);
  byId("pinned-link").textContent = `Pinned designs${list.length ? ` (${list.length})` : ""}`;
}

async function showPinned() {
  openScreen("pinned", "Pinned designs");
  const found = [];
  const quantities = new Map();
  for (const wanted of pins()) {
    try {
      for (const item of (await ask("run_view", { run: wanted.run })).quantities) {
        if (item.main || item.input) quantities.set(titleOf(item), quantities.get(titleOf(item)) ?? item);
      }
      found.push({ wanted, ...(await ask("design_view", { wanted })) });
    } catch (error) {
      showProblem(`A pin was removed. ${error.message}`);
      togglePin(wanted);
    }
  }
  const designs = found.map(({ wanted, name, design }) => ({
    heading: [
      element("div", name),
      element("a", { href: addressOf("run", { paths: [wanted.run] }) }, wanted.run),
      element("p", linkButton("Unpin", () => (togglePin(wanted), showPinned()))),
    ],
    valueOf: (quantity) => design[quantity.name],
  }));
  // A fixed input is of interest only where the runs differ in it.
  const differs = (item) => new Set(designs.map((design) => design.valueOf(item))).size > 1;
  const drawn = found.flatMap(({ wanted, name, charts: [first] }) =>
    first ? { ...first, title: dotted(name, wanted.run) } : [],
  );
  byId("no-pins").hidden = !(byId("pin-table").hidden = !found.length);
  byId("pin-table").append(sideBySide([...quantities.values()].filter((item) => item.main || differs(item)), designs));
  byId("pin-drawings").hidden = !drawn.length;
  showCharts(byId("pin-drawings"), drawn);
  byId("pin-command").innerText = found.map(({ command }) => command).join("\n");
}

async function route() {
  const screens = { study: showStudy, run: showRun, "what-if": showWhatIf, pinned: showPinned };
  const [name, values = "{}"] = location.hash.slice(1).split("?");
  unsaved = () => false;
  screenNumber++;
  showProblem("");
  clearPlots(byId("screen"));
  byId("screen").append(loading("Loading…"));
  try {
    await (screens[name] ?? showHome)(JSON.parse(decodeURIComponent(values)));
  } finally {
    document.querySelector("main > .loading")?.remove();
    document.body.dataset.ready = "true";
  }
}

addEventListener("unhandledrejection", (event) => {
  showProblem(event.reason.message);
  if (event.reason.constructor === Error) event.preventDefault(); // a refusal, and no fault of the page
});
addEventListener("beforeunload", (event) => unsaved() && event.preventDefault());
addEventListener("hashchange", ({ oldURL }) => {
  if (unsaved() && !confirm("Leave without saving your changes?")) history.replaceState(null, "", oldURL);
  else route();
});
keepPins(pins());
route();
