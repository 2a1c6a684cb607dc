// The page opens with the recommended design selected, or else the nearest miss.

if (allRows.length) {
  const miss = document.querySelector("button[data-design]")?.dataset;
  state.selected = state.picks[DATA.lead] ?? rowOf(Number(miss.run), Number(miss.design));
  startSelected();
  startWeights();
  startFront();
  startParallel();
  startTable();
  startDrawings();
  startConvergence();
} else {
  for (const id of ["front", "designs"]) byId(id).hidden = true;
}
document.body.dataset.ready = "true";
