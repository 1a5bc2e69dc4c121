/** @file The course of the search: a chart by round for the objective and each constraint. */

import { outputChart } from "../charts/by_round.js";
import { card, chartGrid, note } from "../common/components.js";
import { html } from "../common/elements.js";

/** With the objective's chart these make twelve, which fill rows of two, three or four. */
const MAX_CONSTRAINT_CHARTS = 11;

/** Zoomed charts let the first of this many equal parts of the run fall off their scale. */
const ZOOM_PARTS = 3;

const PROGRESS_NOTE =
  "The mean over each round's probes, in its 95% band. " +
  "Red is beyond a limit; the last mark is the validated answer.";

/** Whether the charts are scaled to the later rounds. It outlasts each redrawing of a live run. */
let isZoomed = false;

/**
 * @param {RunView} view
 * @param {() => void} redraw Draws the run again, after the reader has changed the zoom.
 */
export function progressSection({ rounds, outputs }, redraw) {
  if (rounds.length === 0) {
    return null;
  }
  const [objective, ...constraints] = outputs;
  const shownConstraints = highestPriced(constraints);

  const firstFitted = isZoomed ? Math.floor(rounds.length / ZOOM_PARTS) : 0;
  const chartCard = (title, output) => card(title, outputChart(rounds, output, firstFitted));
  const charts = chartGrid(
    chartCard(`${objective.side} ${objective.label}`, objective),
    shownConstraints.map((constraint) => chartCard(constraint.label, constraint)),
  );

  const heading = html("div", { class: "heading" }, html("h2", {}, "By round"), zoomSwitch(redraw));
  const section = [heading, note(PROGRESS_NOTE), charts];
  const shownCount = shownConstraints.length;
  if (shownCount < constraints.length) {
    section.push(note(`The ${shownCount} dearest of ${constraints.length} constraints are drawn.`));
  }
  return section;
}

/**
 * The constraints that get a chart: those with the highest prices, in their stated order.
 * @param {OutputView[]} constraints
 * @returns {OutputView[]}
 */
function highestPriced(constraints) {
  const byPrice = constraints.toSorted((first, second) => second.price - first.price);
  const chosen = byPrice.slice(0, MAX_CONSTRAINT_CHARTS);
  return constraints.filter((constraint) => chosen.includes(constraint));
}

/** @param {() => void} redraw */
function zoomSwitch(redraw) {
  function toggleZoom() {
    isZoomed = !isZoomed;
    redraw();
  }
  const checkbox = html("input", { type: "checkbox", checked: isZoomed, onchange: toggleZoom });
  return html("label", {}, checkbox, " Scale to the later rounds");
}
