/** @file What helps to act on a result: its other points, its meaning, and its sensitivity. */

import { pointsChart, sliceChart } from "../charts/by_value.js";
import { card, chartGrid, note, sideBySide, table } from "../common/components.js";
import { html, withId } from "../common/elements.js";
import { formatNumber } from "../common/format.js";

/** The significant digits of a variable's effect, which serves only to rank it. */
const EFFECT_DIGITS = 2;

const RANKING_NOTE =
  "What moving it by a tenth of its range would surely change in the objective, " +
  "with the limits at their prices.";
const SLICES_NOTE =
  "Each goal as one variable moves alone, in the 95% band of its change, " +
  "over the range that was explored near the answer.";

/**
 * The points of a frontier or an evaluation, as a table and a chart.
 *
 * The sections that follow it describe the first point alone, so it ends with a heading for them.
 * @param {RunView} view
 */
export function pointsSection({ result, outputs }) {
  const points = result?.points;
  if (!points) {
    return null;
  }
  const title = points.curve ? "The frontier" : "The points";
  const [headings, rows] = points.table;
  const tableCard = card(title, table(headings, rows), points.notes.map(note));

  const [objective] = outputs;
  const chartCard = card(objective.label, pointsChart(points));

  const [firstPoint] = points.marks;
  return [
    withId("points", sideBySide(tableCard, chartCard)),
    html("h2", {}, `At ${points.title} ${formatNumber(firstPoint.at)}`),
  ];
}

/**
 * The result in sentences, and the points at which other searches ended.
 * @param {RunView} view
 */
export function findingsSection({ result }) {
  if (!result) {
    return null;
  }
  const cards = [];
  if (result.sentences.length > 0) {
    const paragraphs = result.sentences.map((sentence) => html("p", {}, sentence));
    cards.push(withId("findings", card("What it means", paragraphs)));
  }
  if (result.alternatives.length > 0) {
    const [headings, rows] = result.alternatives;
    cards.push(withId("alternatives", card("Where other searches ended", table(headings, rows))));
  }
  return cards;
}

/**
 * The variables ranked by their effect, and slices through the answer along the leading ones.
 * @param {RunView} view
 */
export function sensitivitySection(view) {
  if (!view.result || view.result.slices.length === 0) {
    return null;
  }
  const cards = view.result.slices.map((slice) => sliceCards(slice, view));
  return [
    html("h2", {}, "Which settings matter"),
    rankingCard(view.result.importance, view.variables),
    note(SLICES_NOTE),
    withId("slices", chartGrid(cards)),
  ];
}

/**
 * @param {[string, number][]} importance Each variable's name and effect, the largest first.
 * @param {VariableView[]} variables
 */
function rankingCard(importance, variables) {
  const effects = importance.map(([, effect]) => effect);
  const fullScale = effects[0] ? effects[0] : 1; // No variable may have shown any effect.
  const rows = importance.map(([name, effect]) => [
    findByName(variables, name).label,
    html("meter", { value: effect / fullScale }),
    effect ? formatNumber(effect, EFFECT_DIGITS) : "none seen",
  ]);
  const ranking = table(["variable", "", "effect"], rows);
  return withId("ranking", card("Ranking", ranking, note(RANKING_NOTE)));
}

/**
 * A chart for each output of one variable's slice. A slice of a single value has none.
 * @param {{variable: string, values: number[], outputs: Object}} slice As a result holds it.
 * @param {RunView} view
 */
function sliceCards(slice, view) {
  if (slice.values.length <= 1) {
    return null;
  }
  const variable = findByName(view.variables, slice.variable);
  return Object.entries(slice.outputs).map(([name, curve]) => {
    const output = findByName(view.outputs, name);
    return card(output.label, sliceChart(slice.values, curve, variable, output));
  });
}

function findByName(items, name) {
  return items.find((item) => item.name === name);
}
