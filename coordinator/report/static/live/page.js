/** @file The live page's entry point. It loads the problems and runs, and connects the controls. */

import { loginForm, rememberToken, requestJson } from "./client.js";
import { newRunForm, offerProblems, readRunRequest, showChosenProblem } from "./form.js";
import { attempt, clearUnreachable, listenerFor, showUnreachable } from "./messages.js";
import { refreshRunList } from "./run_list.js";
import { selectRuns } from "./selection.js";
import { watchSelectedRuns } from "./watch.js";

/** How often the list of runs is fetched. Only the runs on show have a stream of their own. */
const LIST_REFRESH_MILLISECONDS = 2000;

/** Fill in the page. Earlier runs are shown even if no problem can be run now. */
async function loadPage() {
  const { problems } = await requestJson("problems");
  const canStartRuns = offerProblems(problems);
  await watchSelectedRuns();
  if (!canStartRuns) {
    throw new Error(problems[0]?.error ?? "This folder holds no problem files.");
  }
  showChosenProblem();
}

async function signIn() {
  rememberToken();
  await loadPage();
}

/** Submit the form's run, and put it on show. */
async function startRun() {
  const run = await requestJson("runs", { body: readRunRequest() });
  selectRuns(run.id);
  document.getElementById("run").scrollIntoView(); // On a narrow screen it lies below the form.
}

/** Refresh the list of runs, which also shows whether the coordinator still answers. */
async function pollRunList() {
  const isWaitingForToken = !loginForm.hidden;
  if (isWaitingForToken) {
    return;
  }
  try {
    await refreshRunList();
    clearUnreachable();
  } catch {
    showUnreachable();
  }
}

loginForm.addEventListener("submit", listenerFor(signIn));
newRunForm.addEventListener("submit", listenerFor(startRun));
newRunForm.elements.problem.addEventListener("change", showChosenProblem);
addEventListener("hashchange", listenerFor(watchSelectedRuns));

await attempt(loadPage);
setInterval(pollRunList, LIST_REFRESH_MILLISECONDS);
