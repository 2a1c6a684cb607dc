// Parallel coordinates on a plain canvas: Plotly's need WebGL, and cannot select a line.

const AXIS_WIDTH = 80; // pixels, at least
const GRIP = 7; // pixels from the end of a range within which a drag moves that end
const WIDEST_CANVAS = 16000; // pixels; browsers refuse much more

const decadeOf = (value) => 10 ** Math.floor(Math.log10(value));

function multiples(step, low, high) {
  const [first, last] = [Math.ceil(low / step), Math.floor(high / step)];
  return Array.from({ length: last - first + 1 }, (_, place) => (first + place) * step);
}

function roundValues(low, high) {
  const finest = (high - low) / 7;
  const steps = [1, 2, 5, 10].map((factor) => factor * decadeOf(finest));
  return multiples(steps.find((step) => step >= finest), low, high);
}

function powersOfTen(low, high) {
  const [from, to] = [low, high].map(Math.log10);
  return multiples(Math.ceil((to - from) / 7), from, to).map((power) => 10 ** power);
}

/** How a column's values map to shares of its axis, from 0 at the foot to 1 at the head. */
function axisScale(column, rows) {
  const levels = [...new Set(column.labels?.keys() ?? valuesOf(column, rows))];
  const [low, high] = extent(levels);
  const log = column.log && low > 0;
  const [warp, unwarp] = log ? [Math.log, Math.exp] : [Number, Number];
  const length = warp(high) - warp(low);
  if (!(high - low > 1e-13 * Math.abs(high))) {
    const ticks = low <= high ? [low] : [];
    // The one value sits in the middle, and there is no range to drag.
    return { ticks, digits: 5, shareOf: (value) => (Number.isNaN(value) ? NaN : 0.5 + (value > high) - (value < low)) };
  }
  /** With no more digits than a pixel resolves. */
  function valueAt(share) {
    const [value, next] = [share, share + 0.004].map((part) => unwarp(warp(low) + part * length));
    const step = decadeOf(next - value);
    return Number((Math.round(value / step) * step).toPrecision(15));
  }
  const few = levels.length <= 20 && levels.every(Number.isInteger);
  const decades = log && high > 100 * low;
  const ticks = few ? levels : decades ? powersOfTen(low, high) : roundValues(low, high);
  const shareOf = (value) => (warp(log ? Math.max(value, 0) : value) - warp(low)) / length;
  return { ticks, digits: 14, valueAt, shareOf };
}

function parallelAxis(column, rows) {
  const scale = axisScale(column, rows);
  const ticks = scale.ticks.map((value) => {
    const text = column.labels ? column.labels[value] : figure(value, scale.digits);
    return element("span.tick", { style: `bottom: ${100 * scale.shareOf(value)}%` }, text);
  });
  const brush = element("div.brush", { hidden: true });
  const track = element("div.track", brush, ticks);

  const OPEN = [-Infinity, Infinity];
  const range = () => state.brushes.get(column) ?? OPEN;
  const clamped = (share) => Math.min(1, Math.max(0, share));

  function setRange(ends) {
    const brushes = new Map(state.brushes);
    brushes.delete(column);
    if (ends.some(Number.isFinite)) brushes.set(column, ends);
    change({ brushes });
  }

  const fields = ["from", "to"].map((word, end) =>
    element("input", {
      type: "number",
      step: "any",
      placeholder: word,
      ariaLabel: `${column.name} ${word}`,
      disabled: Boolean(column.labels),
      onchange: ({ target }) => setRange(range().with(end, target.value === "" ? OPEN[end] : target.valueAsNumber)),
    }),
  );

  function show() {
    const [low, high] = range().map(scale.shareOf).map(clamped);
    brush.hidden = !state.brushes.has(column);
    Object.assign(brush.style, { bottom: `${100 * low}%`, top: `${100 * (1 - high)}%` });
    range().forEach((value, end) => (fields[end].value = Number.isFinite(value) && !column.labels ? value : ""));
  }

  track.onpointerdown = (down) => {
    if (!scale.valueAt || down.pointerType === "touch") return;
    const { bottom, height } = track.getBoundingClientRect();
    const shareAt = (event) => (bottom - event.clientY) / height;
    // A range that reaches the very end of the axis is open there.
    const valueAt = (share) => (share < 0.015 ? OPEN[0] : share > 0.985 ? OPEN[1] : scale.valueAt(share));
    const gaps = range().map((value) => height * Math.abs(clamped(scale.shareOf(value)) - shareAt(down)));
    const gripped = state.brushes.has(column) && Math.min(...gaps) < GRIP;
    const anchor = gripped ? range()[gaps[0] < gaps[1] ? 1 : 0] : valueAt(shareAt(down));
    const follow = (event) => {
      if (Math.abs(event.clientY - down.clientY) > 3) setRange([anchor, valueAt(shareAt(event))].sort((a, b) => a - b));
      else if (!gripped) setRange(OPEN);
    };
    track.setPointerCapture(down.pointerId);
    track.onpointermove = track.onpointerup = follow;
    track.onlostpointercapture = () => (track.onpointermove = track.onpointerup = null);
  };
  const name = element("div.axis-name", { title: column.description }, breakable(titleOf(column)));
  const node = element(column.sign ? "div.axis.objective" : "div.axis", name, track, element("div.ends", fields));
  return { column, scale, node, show };
}

function startParallel() {
  const holder = byId("parallel");
  const canvas = holder.querySelector("canvas");
  const pen = canvas.getContext("2d");
  let axes, rows;
  const heightOf = ({ column, scale }, row) => canvas.height * (1 - scale.shareOf(column.values[row]));

  function stroke(row, colour, alpha, width) {
    Object.assign(pen, { strokeStyle: colour, globalAlpha: alpha, lineWidth: width * (canvas.height / 280) });
    pen.beginPath();
    let penDown = false;
    axes.forEach((axis, place) => {
      const y = heightOf(axis, row);
      if (Number.isFinite(y)) pen[penDown ? "lineTo" : "moveTo"]((canvas.width * (place + 0.5)) / axes.length, y);
      penDown = Number.isFinite(y);
    });
    pen.stroke();
  }

  function draw() {
    if (!canvas.isConnected) return;
    const density = Math.min(devicePixelRatio, WIDEST_CANVAS / canvas.clientWidth);
    [canvas.width, canvas.height] = [canvas.clientWidth * density, canvas.clientHeight * density];
    const kept = rows.filter(inBrushes);
    const alpha = Math.min(0.8, 3.5 / Math.sqrt(kept.length));
    for (const row of rows) if (!inBrushes(row)) stroke(row, "#edf0f3", 1, 1);
    for (const row of kept) stroke(row, KIND_COLOURS[kindOf[row]] ?? colourAt(runOf[row]), alpha, 1);
    for (const row of baselineRows) stroke(row, BASELINE_COLOUR, 1, 2);
    stroke(state.selected, "white", 1, 5);
    stroke(state.selected, INK, 1, 2.5);
    for (const axis of axes) axis.show();
    byId("brushes-clear").disabled = !state.brushes.size;
  }

  canvas.onclick = (event) => {
    const along = (event.offsetX / canvas.clientWidth) * axes.length - 0.5;
    const [left, part] = [Math.floor(along), along - Math.floor(along)];
    if (left < 0 || left >= axes.length - 1) return;
    const y = (event.offsetY * canvas.height) / canvas.clientHeight;
    const gapTo = (row) => Math.abs((1 - part) * heightOf(axes[left], row) + part * heightOf(axes[left + 1], row) - y);
    const nearest = least(rows.filter(inBrushes), gapTo, canvas.height / 30);
    if (nearest !== undefined) change({ selected: nearest });
  };
  byId("brushes-clear").onclick = () => change({ brushes: new Map() });
  byId("with-others").checked = state.withOthers;
  byId("with-others").onchange = ({ target }) => change({ withOthers: target.checked });
  holder.style.minWidth = `${AXIS_WIDTH * columns.length}px`;
  watch(["withOthers"], () => {
    const listed = [...allRows.filter(isListed), ...baselineRows];
    rows = plottedRows.filter(isListed).sort((a, b) => kindOf[b] - kindOf[a]);
    axes = columns.map((column) => parallelAxis(column, listed));
    holder.replaceChildren(canvas, ...axes.map((axis) => axis.node));
  });
  watch(["withOthers", "selected", "brushes"], draw);
  window.onresize = whenSettled(draw);
}
