// Parallel coordinates on a plain canvas: Plotly's need WebGL, and cannot select a line.

const AXIS_WIDTH = 96; // pixels, at least
const WIDEST_CANVAS = 16000; // pixels; browsers refuse much more

function multiples(step, low, high) {
  const [first, last] = [Math.ceil(low / step), Math.floor(high / step)];
  return Array.from({ length: last - first + 1 }, (_, place) => (first + place) * step);
}

function roundValues(low, high) {
  const least = (high - low) / 7;
  const steps = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(least)));
  return multiples(steps.find((step) => step >= least), low, high);
}

function powersOfTen(low, high) {
  const [from, to] = [low, high].map(Math.log10);
  return multiples(Math.ceil((to - from) / 7), from, to).map((power) => 10 ** power);
}

/** How a column's values map to shares of its axis, from 0 at the foot to 1 at the head. */
function axisScale(column, rows) {
  const [low, high] = column.labels ? [0, column.labels.length - 1] : extent(column, rows);
  const log = column.log && low > 0;
  const [warp, unwarp] = log ? [Math.log, Math.exp] : [Number, Number];
  const length = warp(high) - warp(low);
  if (!(high - low > 1e-13 * Math.abs(high))) {
    const ticks = low <= high ? [low] : [];
    // The one value sits in the middle, and only a range over the middle holds it.
    const valueAt = (share) => (share <= 0.5 ? -Infinity : Infinity);
    return { ticks, digits: 5, valueAt, shareOf: (value) => 0.5 + (value - low) * 0 };
  }
  const valueAt = (share) => (share <= 0 ? low : share >= 1 ? high : unwarp(warp(low) + share * length));
  const levels = [...new Set(column.labels?.keys() ?? rows.map((row) => column.values[row]))];
  const few = levels.length <= 20 && (column.labels || levels.every(Number.isInteger));
  const decades = log && high > 100 * low;
  const ticks = few ? levels : decades ? powersOfTen(low, high) : roundValues(low, high);
  return { ticks, digits: 14, valueAt, shareOf: (value) => (warp(value) - warp(low)) / length };
}

function parallelAxis(column, scale) {
  const ticks = scale.ticks.map((value) => {
    const text = column.labels ? column.labels[value] : figure(value, scale.digits);
    return element("span", { className: "tick", style: `bottom: ${100 * scale.shareOf(value)}%` }, text);
  });
  const brush = element("div", { className: "brush", hidden: true });
  const track = element("div", { className: "track" }, brush, ...ticks);

  function setBrush(shares) {
    const brushes = new Map(state.brushes);
    brushes.delete(column);
    if (shares) {
      const [low, high] = shares.sort((a, b) => a - b);
      Object.assign(brush.style, { bottom: `${100 * low}%`, top: `${100 * (1 - high)}%` });
      brushes.set(column, shares.map(scale.valueAt));
    }
    change({ brushes });
  }

  track.onpointerdown = (down) => {
    const { bottom, height } = track.getBoundingClientRect();
    const shareAt = (event) => Math.min(1, Math.max(0, (bottom - event.clientY) / height));
    // A range that starts at the very end of the axis is meant to include that end.
    const snapped = (share) => (share < 0.015 ? 0 : share > 0.985 ? 1 : share);
    const follow = (event) =>
      setBrush(Math.abs(event.clientY - down.clientY) > 3 && [down, event].map(shareAt).map(snapped));
    track.setPointerCapture(down.pointerId);
    track.onpointermove = track.onpointerup = follow;
    track.onlostpointercapture = () => (track.onpointermove = track.onpointerup = null);
  };
  const name = element("div", { className: "axis-name" }, ...breakable(titleOf(column)));
  const node = element("div", { className: column.sign ? "axis objective" : "axis" }, name, track);
  return { column, scale, node, brush };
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
    const density = Math.min(devicePixelRatio, WIDEST_CANVAS / canvas.clientWidth);
    [canvas.width, canvas.height] = [canvas.clientWidth * density, canvas.clientHeight * density];
    const kept = rows.filter(inBrushes);
    const alpha = Math.min(0.8, 3.5 / Math.sqrt(kept.length));
    for (const row of rows) if (!inBrushes(row)) stroke(row, "#edf0f3", 1, 1);
    for (const row of kept) {
      const colour = [colourAt(runOf[row]), "#7d8b98", "#aeb7c0", "#dcbf94"][kindOf[row]];
      stroke(row, colour, alpha, 1);
    }
    for (const row of baselineRows) stroke(row, "#d55e00", 1, 2);
    stroke(state.selected, "white", 1, 5);
    stroke(state.selected, INK, 1, 2.5);
    for (const { column, brush } of axes) brush.hidden = !state.brushes.has(column);
    byId("brushes-clear").disabled = !state.brushes.size;
  }

  function layOut() {
    const listed = [...allRows.filter(isListed), ...baselineRows];
    rows = plottedRows.filter(isListed).sort((a, b) => kindOf[b] - kindOf[a]);
    axes = columns.map((column) => parallelAxis(column, axisScale(column, listed)));
    holder.replaceChildren(canvas, ...axes.map((axis) => axis.node));
    draw();
  }

  canvas.onclick = (event) => {
    const along = (event.offsetX / canvas.clientWidth) * axes.length - 0.5;
    const [left, part] = [Math.floor(along), along - Math.floor(along)];
    if (left < 0 || left >= axes.length - 1) return;
    const y = (event.offsetY * canvas.height) / canvas.clientHeight;
    let [nearest, least] = [undefined, canvas.height / 30];
    for (const row of rows.filter(inBrushes)) {
      const gap = Math.abs((1 - part) * heightOf(axes[left], row) + part * heightOf(axes[left + 1], row) - y);
      if (gap < least) [nearest, least] = [row, gap];
    }
    if (nearest !== undefined) change({ selected: nearest });
  };
  byId("brushes-clear").onclick = () => change({ brushes: new Map() });
  byId("with-others").checked = state.withOthers;
  // The axes change their scales, so the ranges on them go.
  byId("with-others").onchange = ({ target }) => change({ withOthers: target.checked, brushes: new Map() });
  holder.style.minWidth = `${AXIS_WIDTH * columns.length}px`;
  layOut();
  watch(["withOthers"], layOut);
  watch(["selected", "brushes"], draw);
  addEventListener("resize", whenSettled(draw));
}
