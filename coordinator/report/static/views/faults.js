/** @file The calls that failed or were run more than once. */

import { note } from "../common/components.js";
import { html } from "../common/elements.js";
import { formatNumber } from "../common/format.js";

/**
 * The counts of such calls, and the messages of the first few failures.
 * @param {RunView} view
 */
export function faultsSection({ faults }) {
  const { failed, retries, duplicates, examples } = faults;
  if (failed + retries + duplicates === 0) {
    return null;
  }
  const counts =
    `Dropped calls: ${formatNumber(failed)}. ` +
    `Run again after a fault: ${formatNumber(retries)}. ` +
    `Duplicated to overtake a straggler: ${formatNumber(duplicates)}.`;
  const messages = examples.map((failure) => [
    note(`Round ${failure.round}, call ${failure.call}`),
    html("pre", {}, failure.message),
  ]);
  return [
    html("h2", {}, "Failures and retries"),
    html("section", { id: "faults", class: "card" }, html("p", {}, counts), messages),
  ];
}
