/** @file The answer, or the latest iterate of an unfinished run: verdict, variables and outputs. */

import { trailChart } from "../charts/trail.js";
import { badge, bold, card, note, table } from "../common/components.js";
import { html, withId } from "../common/elements.js";
import { UNKNOWN, formatInterval, formatNumber, formatVariableValue } from "../common/format.js";

/** The headline for each verdict on feasibility. */
const HEADLINES = {
  yes: "The answer is feasible",
  undecided: "The answer sits on its limits",
  no: "The answer is not feasible",
};

/** The significant digits of a price, which is a rougher estimate than a mean. */
const PRICE_DIGITS = 3;

/**
 * The verdict on the answer with its warnings, or else the error that stopped the run.
 * @param {RunView} view
 */
export function verdictCard({ result, error }) {
  if (result) {
    return html(
      "section",
      { id: "verdict", class: `card verdict ${result.feasible}` },
      html("h2", {}, HEADLINES[result.feasible]),
      html("p", {}, result.verdict),
      result.warnings.map((warning) => html("p", { class: "warning" }, warning)),
    );
  }
  if (error) {
    return html(
      "section",
      { id: "error", class: "card verdict no" },
      html("h2", {}, "The run stopped"),
      html("pre", {}, error),
    );
  }
  return null;
}

/**
 * The table of variables, each with the path that it took.
 * @param {RunView} view
 */
export function variablesCard(view) {
  const title = view.result ? "Answer" : "Variables so far";
  const rows = view.variables.map((variable) => [
    variable.label,
    bold(formatVariableValue(variable)),
    allowedValues(variable),
    trailChart(variable),
  ]);
  return withId("variables", card(title, table(["variable", "value", "bounds", "path"], rows)));
}

/**
 * A choice's options, or any other variable's bounds.
 * @param {VariableView} variable
 * @returns {string}
 */
function allowedValues({ choices, lower, upper }) {
  const options = choices.join(", ");
  if (options) {
    return options;
  }
  const lowerText = lower == null ? "-∞" : formatNumber(lower);
  const upperText = upper == null ? "∞" : formatNumber(upper);
  return `${lowerText} to ${upperText}`;
}

/**
 * The table of the objective and the constraints.
 * @param {RunView} view
 */
export function outputsCard({ outputs, result }) {
  if (outputs.length === 0) {
    return null;
  }
  const title = result ? "Outputs at the answer" : "Outputs in the latest round";
  const headings = ["output", "mean", "95% interval", "holds", "price", "its interval"];
  const content = [table(headings, outputs.map(outputRow))];

  const hasConstraints = outputs.length > 1;
  if (hasConstraints) {
    content.push(
      note("A price is what the objective would gain if that limit were eased by one unit."),
    );
  }
  return card(title, content);
}

/**
 * An output's cells. Until it is validated, they show the mean over the latest round.
 * @param {OutputView} output
 * @returns {Content[]}
 */
function outputRow(output) {
  const validated = output.final;
  const mean = validated?.mean ?? output.means.at(-1);
  const interval = validated?.interval ?? intervalAround(mean, output.margins.at(-1));
  return [
    output.label,
    bold(formatNumber(mean)),
    interval ? formatInterval(interval) : UNKNOWN,
    validated?.holds ? badge(validated.holds) : "",
    output.price == null ? "" : formatNumber(output.price, PRICE_DIGITS),
    priceIntervalText(output.price_interval),
  ];
}

/** The interval of this margin on each side of a mean, or null if the margin is not known. */
function intervalAround(mean, margin) {
  if (margin == null) {
    return null;
  }
  return [mean - margin, mean + margin];
}

/** A price's interval, or no text if it is not known or has no width. */
function priceIntervalText(interval) {
  if (interval == null) {
    return "";
  }
  const [low, high] = interval;
  if (high > low) {
    return `${formatNumber(low, PRICE_DIGITS)} to ${formatNumber(high, PRICE_DIGITS)}`;
  }
  return "";
}

/**
 * The table of the simulator's outputs that are neither the objective nor a constraint.
 * @param {RunView} view
 */
export function trackedOutputsCard({ tracked }) {
  if (tracked.length === 0) {
    return null;
  }
  const rows = tracked.map((output) => [
    output.name,
    bold(formatNumber(output.mean)),
    formatInterval(output.interval),
  ]);
  const content = table(["output", "mean", "95% interval"], rows);
  return withId("tracked", card("Other outputs at the answer", content));
}
