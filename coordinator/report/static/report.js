/** @file The report's entry point. It draws one run or two, from the data in its own file. */

import { drawComparison } from "./views/comparison.js";
import { drawRun } from "./views/run.js";

function drawReport() {
  const root = document.getElementById("run");
  const [first, second] = JSON.parse(document.getElementById("view").textContent);
  if (second) {
    drawComparison(root, first, second);
  } else {
    drawRun(root, first);
  }
}

drawReport();
