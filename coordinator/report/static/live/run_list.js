/** @file The list of the service's runs in the side bar. */

import { badge } from "../common/components.js";
import { html, setContent } from "../common/elements.js";
import { requestJson } from "./client.js";
import { selectedRunIds } from "./selection.js";

/** @type {RunSummary[]} The runs as last fetched, newest first. See coordinator/service/run.py. */
let fetchedRuns = [];

/** All that the list depended on when it was last drawn. */
let drawnListKey = "";

/** @returns {RunSummary[]} */
export function knownRuns() {
  return fetchedRuns;
}

/** Fetch the runs and draw the list, unless it would look the same. */
export async function refreshRunList() {
  const reply = await requestJson("runs");
  fetchedRuns = reply.runs;

  // A needless redrawing would take the focus from a link, or swallow a click on it.
  const listKey = JSON.stringify(fetchedRuns) + location.hash;
  if (listKey !== drawnListKey) {
    drawnListKey = listKey;
    setContent(document.getElementById("runs"), fetchedRuns.map(runLink));
  }
}

/** @param {RunSummary} run */
function runLink(run) {
  const isSelected = selectedRunIds().includes(run.id);
  const createdAt = new Date(1000 * run.created).toLocaleString();
  return html(
    "a",
    { href: `#${run.id}`, "aria-current": isSelected ? "page" : null },
    html("span", {}, run.problem, html("small", {}, createdAt)),
    badge(run.status),
  );
}
