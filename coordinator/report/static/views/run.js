/**
 * @file Draw one run. The live page and the report both do it here.
 *
 * A run arrives as a `RunView`. That type and its parts are declared, field by field, in
 * coordinator/report/view_types.py. A section that has nothing to show returns null.
 */

import { sideBySide } from "../common/components.js";
import { setContent } from "../common/elements.js";
import { outputsCard, trackedOutputsCard, variablesCard, verdictCard } from "./answer.js";
import { findingsSection, pointsSection, sensitivitySection } from "./decisions.js";
import { faultsSection } from "./faults.js";
import { runHeader } from "./header.js";
import { progressSection } from "./progress.js";
import { slowestRoundCard, timeSection } from "./timing.js";

/**
 * Replace what an element holds with the views of a run.
 * @param {Element} root
 * @param {RunView} view
 * @param {Content} [actions] Controls to put beside the title.
 */
export function drawRun(root, view, actions = []) {
  const redraw = () => drawRun(root, view, actions);
  setContent(root, [
    runHeader(view, actions),
    pointsSection(view),
    verdictCard(view),
    sideBySide(variablesCard(view), outputsCard(view)),
    findingsSection(view),
    trackedOutputsCard(view),
    sensitivitySection(view),
    progressSection(view, redraw),
    timeSection(view),
    slowestRoundCard(view),
    faultsSection(view),
  ]);
}
