// The sortable table, a page at a time.

const PAGE_ROWS = 10;

function startTable() {
  const shown = [
    ...(several ? [{ name: "Run", values: runOf, labels: runs.map((_, run) => String(run + 1)) }] : []),
    { name: "Design", values: idOf, input: true },
    { name: "Status", values: kindOf, labels: KIND_NAMES },
    ...new Set([...objectives, ...columns]),
    { name: "Engine", ...engines },
  ];
  const alignment = (column) => (column.labels ? "" : "number");
  let [sortedBy, direction] = [objectives[0], objectives[0].sign];
  let sorted, rows, page;

  const headings = shown.map((column) => {
    const onclick = () => {
      [sortedBy, direction] = [column, column === sortedBy ? -direction : 1];
      sort();
      filter();
    };
    const button = element("button", { className: "link", type: "button", onclick }, ...breakable(titleOf(column)));
    return element("th", { className: alignment(column) }, button);
  });

  function sort() {
    const { values, labels } = sortedBy;
    const alphabet = labels?.toSorted(new Intl.Collator("en", { numeric: true }).compare);
    const ranks = labels?.map((label) => alphabet.indexOf(label));
    const key = (row) => direction * (ranks ? ranks[values[row]] : values[row]);
    const missing = (row) => Number.isNaN(values[row]);
    sorted = allRows.toSorted((a, b) => missing(a) - missing(b) || key(a) - key(b) || a - b);
    headings.forEach((heading, place) => {
      heading.ariaSort = shown[place] !== sortedBy ? null : direction > 0 ? "ascending" : "descending";
    });
  }

  function filter() {
    rows = sorted.filter((row) => isListed(row) && inBrushes(row));
    turnTo(0);
  }

  function line(row) {
    const cells = shown.map((column) => element("td", { className: alignment(column) }, cellText(column, row)));
    const select = () => change({ selected: row });
    const onkeydown = (event) => event.key === "Enter" && select();
    const className = row === state.selected ? "selected" : "";
    return element("tr", { className, tabIndex: 0, onclick: select, onkeydown }, ...cells);
  }

  function turnTo(wanted) {
    page = wanted;
    const start = page * PAGE_ROWS;
    const visible = rows.slice(start, start + PAGE_ROWS);
    const range = `${grouped(start + 1)}–${grouped(start + visible.length)} of ${grouped(rows.length)}`;
    const unlisted = !rows.includes(state.selected);
    byId("table").tBodies[0].replaceChildren(...[...visible, ...(unlisted ? [state.selected] : [])].map(line));
    byId("table-count").textContent =
      (rows.length ? `Rows ${range}` : "No design") +
      (state.brushes.size ? " within the ranges" : "") +
      (unlisted ? ", and the selected design" : "");
    byId("table-previous").disabled = page === 0;
    byId("table-next").disabled = start + PAGE_ROWS >= rows.length;
  }

  function turnToSelected() {
    const place = rows.indexOf(state.selected);
    turnTo(place < 0 ? page : Math.floor(place / PAGE_ROWS));
  }

  byId("table").tHead.append(element("tr", {}, ...headings));
  byId("table-previous").onclick = () => turnTo(page - 1);
  byId("table-next").onclick = () => turnTo(page + 1);
  sort();
  filter();
  turnToSelected();
  watch(["brushes", "withOthers"], filter);
  watch(["selected"], turnToSelected);
}
