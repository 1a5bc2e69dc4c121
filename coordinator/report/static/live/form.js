/**
 * @file The form for a new run: fill it in from a problem file, and read it as a request.
 *
 * A `ProblemOffer` is an entry of the service's list of problems, which
 * coordinator/service/offer.py describes.
 */

import { note } from "../common/components.js";
import { html, setContent } from "../common/elements.js";

/** What parts the values of a limit. A comma alone does not, since it may belong to a number. */
const VALUE_SEPARATOR = /,\s+|;\s*|\s+/;

export const newRunForm = document.getElementById("new-run");

/** @type {ProblemOffer[]} The problems on offer whose files could be read. */
let readableProblems = [];

/**
 * List the problems in the form's menu. The form is hidden if none of them can be run.
 * @param {ProblemOffer[]} problems
 * @returns {boolean} Whether any can be run.
 */
export function offerProblems(problems) {
  readableProblems = problems.filter((problem) => !problem.error);
  newRunForm.hidden = readableProblems.length === 0;
  setContent(newRunForm.elements.problem, problems.map(problemOption));
  return readableProblems.length > 0;
}

/** @param {ProblemOffer} problem */
function problemOption({ name, error }) {
  if (error) {
    const attributes = { value: name, disabled: true, title: error };
    return html("option", attributes, `${name} (cannot be read)`);
  }
  return html("option", { value: name }, name);
}

/** @returns {ProblemOffer} */
function chosenProblem() {
  const chosenName = newRunForm.elements.problem.value;
  return readableProblems.find((problem) => problem.name === chosenName);
}

/** Fill in the form with what the chosen problem's file says. */
export function showChosenProblem() {
  const problem = chosenProblem();
  const fields = newRunForm.elements;
  fields.budget.value = problem.budget ?? "";
  fields.seed.value = problem.seed;
  fields.safe.checked = problem.safe;
  fields.starts.value = problem.starts;
  fields.time_limit.value = problem.time_limit ?? "";
  fields.baseline.checked = problem.baseline !== false;

  const methodOptions = problem.methods.map((method) => html("option", {}, method));
  setContent(fields.method, methodOptions);

  const rows = [problem.variables.map(boundsRow), problem.limits.map(limitRow)];
  if (problem.limits.length > 0) {
    rows.push(note("Several values of one limit, as 10, 15, 20, give a frontier."));
  }
  setContent(document.getElementById("ranges"), rows);
}

/**
 * The inputs for a variable's bounds, or the menu that fixes a choice.
 * @param {OfferedVariable} variable
 */
function boundsRow({ name, lower, upper, choices }) {
  if (choices.length > 0) {
    return rangeRow("bounds", name, choiceMenu(name, choices));
  }
  const lowerInput = numberInput(`lower bound of ${name}`, lower);
  const upperInput = numberInput(`upper bound of ${name}`, upper);
  return rangeRow("bounds", name, lowerInput, upperInput);
}

/**
 * The input for a limit. It takes text, since it may hold several numbers.
 * @param {OfferedLimit} limit
 */
function limitRow({ output, side, value }) {
  const input = html("input", { value, "aria-label": `${side} of ${output}` });
  return rangeRow("limits", `${output}, ${side}`, input);
}

/** A label and its inputs. The form finds them again by the row's CSS class. */
function rangeRow(className, label, ...inputs) {
  return html("div", { class: `range ${className}` }, html("span", {}, label), inputs);
}

function numberInput(label, value) {
  return html("input", { type: "number", step: "any", value, "aria-label": label });
}

/** The menu of a choice's options, each with its index as its value. */
function choiceMenu(name, choices) {
  const anyOption = html("option", { value: "" }, "any");
  const options = choices.map((choice, index) => html("option", { value: index }, choice));
  return html("select", { "aria-label": `choice of ${name}` }, anyOption, options);
}

/**
 * Read the form as the body of a request for a run. Null keeps what the problem file says.
 * @returns {Object} A `RunRequest`, which coordinator/service/requests.py declares.
 */
export function readRunRequest() {
  const problem = chosenProblem();
  const fields = newRunForm.elements;
  const { limits, vary } = readLimits(problem.limits);
  return {
    problem: problem.name,
    budget: readNumber(fields.budget),
    seed: readText(fields.seed), // A JavaScript number cannot hold every 64-bit seed.
    method: fields.method.value,
    safe: fields.safe.checked,
    bounds: readBounds(),
    limits,
    starts: readNumber(fields.starts),
    time_limit: readText(fields.time_limit),
    baseline: readBaseline(fields.baseline, problem.baseline),
    vary: Object.keys(vary).length > 0 ? vary : null,
  };
}

function readText(input) {
  return input.value === "" ? null : input.value;
}

function readNumber(input) {
  return input.value === "" ? null : Number(input.value);
}

/**
 * @param {HTMLInputElement} checkbox
 * @param {boolean | Object} statedBaseline The file's setting, which may be a point.
 * @returns {boolean | Object} False for no comparison, true for one with the start, or the point.
 */
function readBaseline(checkbox, statedBaseline) {
  if (!checkbox.checked) {
    return false;
  }
  return statedBaseline ? statedBaseline : true;
}

/**
 * The lower and upper bound of each variable. A choice's one menu gives both, which fixes it.
 * @returns {(?number)[][]}
 */
function readBounds() {
  const rows = [...newRunForm.querySelectorAll(".bounds")];
  return rows.map((row) => {
    const values = [...row.querySelectorAll("input, select")].map(readNumber);
    return [values[0], values.at(-1)];
  });
}

/**
 * Read the limits. One value moves a limit, and several ask for a frontier over it.
 * @param {OfferedLimit[]} statedLimits The file's limits, in the order of their inputs.
 * @returns {{limits: Object, vary: Object}} The fields of a request that have these names.
 */
function readLimits(statedLimits) {
  // The keys are the user's own names, so these must inherit no property such as "constructor".
  const limits = Object.create(null);
  const vary = Object.create(null);

  const inputs = newRunForm.querySelectorAll(".limits input");
  for (const [index, input] of inputs.entries()) {
    const { name, output, side } = statedLimits[index];
    const values = input.value.split(VALUE_SEPARATOR).filter((value) => value !== "");
    if (values.length > 1) {
      vary[name] = values;
    } else if (values.length === 1) {
      limits[output] ??= {};
      limits[output][side] = values[0];
    }
  }
  return { limits, vary };
}
