/** @file Follow the selected runs through their event streams, and draw them as they change. */

import { drawComparison } from "../views/comparison.js";
import { drawRun } from "../views/run.js";
import { isActive, runActions } from "./actions.js";
import { streamViews } from "./client.js";
import { isNetworkError, showMessage } from "./messages.js";
import { refreshRunList } from "./run_list.js";
import { selectedRunIds } from "./selection.js";

/** The page has room for two runs side by side. */
const MAX_SHOWN_RUNS = 2;

/** The pause before a stream that broke off is opened again. */
const RECONNECT_MILLISECONDS = 1000;

/** A redrawing waits for a pressed pointer in these steps, for one second at the most. */
const POINTER_WAIT_MILLISECONDS = 50;
const MAX_POINTER_WAITS = 20;

/** Ends the streams that are now being followed. */
let currentWatch = new AbortController();

/** Stop following any runs, and follow those that the address names. */
export async function watchSelectedRuns() {
  currentWatch.abort();
  currentWatch = new AbortController();
  const { signal } = currentWatch;

  await refreshRunList();
  const latestViews = new Map();
  for (const runId of selectedRunIds().slice(0, MAX_SHOWN_RUNS)) {
    followRun(runId, latestViews, signal); // It is not awaited: it lasts as long as the run.
  }
}

/**
 * Redraw the page whenever a run changes, until the run ends. A lost connection is made again.
 * @param {string} runId
 * @param {Map<string, IdentifiedView>} latestViews The latest view of each run on show, by id.
 * @param {AbortSignal} signal
 */
async function followRun(runId, latestViews, signal) {
  const pointer = trackPointer(signal);
  while (!signal.aborted) {
    try {
      for await (const view of streamViews(runId, signal)) {
        await waitForRelease(pointer);
        if (signal.aborted) {
          return;
        }
        latestViews.set(runId, { ...view, id: runId });
        drawSelectedRuns(latestViews);
        if (!isActive(view)) {
          refreshRunList(); // The list shows its status too.
          return;
        }
      }
    } catch (error) {
      if (signal.aborted) {
        return;
      }
      if (!isNetworkError(error)) {
        showMessage(error.message);
        return;
      }
    }
    await sleep(RECONNECT_MILLISECONDS);
  }
}

/**
 * Draw the first selected run as soon as its view has come, and the second beside it likewise.
 * @param {Map<string, IdentifiedView>} latestViews
 */
function drawSelectedRuns(latestViews) {
  const [first, second] = selectedRunIds().map((runId) => latestViews.get(runId));
  if (!first) {
    return;
  }
  const root = document.getElementById("run");
  const actions = runActions(first, watchSelectedRuns);
  if (second) {
    drawComparison(root, first, second, actions);
  } else {
    drawRun(root, first, actions);
  }
}

/**
 * Keep track of whether the pointer is pressed.
 * @param {AbortSignal} signal Ends the tracking.
 * @returns {{isPressed: boolean}} An object that is kept up to date.
 */
function trackPointer(signal) {
  const pointer = { isPressed: false };

  function press() {
    pointer.isPressed = true;
  }

  function release() {
    // The click comes just after the release, and must be delivered first.
    setTimeout(() => {
      pointer.isPressed = false;
    });
  }

  addEventListener("pointerdown", press, { signal });
  addEventListener("pointerup", release, { signal });
  addEventListener("pointercancel", release, { signal });
  return pointer;
}

/** Wait a little while the pointer is pressed, since redrawing a button would swallow its click. */
async function waitForRelease(pointer) {
  for (let waits = 0; pointer.isPressed && waits < MAX_POINTER_WAITS; waits++) {
    await sleep(POINTER_WAIT_MILLISECONDS);
  }
}

function sleep(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
