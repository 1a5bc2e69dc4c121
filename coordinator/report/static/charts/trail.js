/** @file The small chart of a variable's path, which fits in a row of a table. */

import { svg } from "../common/elements.js";
import { chartImage, paddedRange } from "./axes.js";
import { polyline } from "./marks.js";

const TRAIL_SIZE = { width: 160, height: 36 };
/** The area that the path may cover. The margin around it leaves room for the dot. */
const TRAIL_AREA = { left: 3, bottom: 32, width: 152, height: 28 };
const TRAIL_DOT_RADIUS = 2.5;

/**
 * A variable's path between its bounds, from the start on the left to its value on the right.
 * @param {VariableView} variable
 */
export function trailChart({ name, lower, upper, value, trail }) {
  // In a problem with many variables, only the first few come with their paths.
  const path = trail.length > 0 ? trail : [value];
  const scales = trailScales(path, lower, upper);

  const bounds = [lower, upper].filter((bound) => bound != null);
  const boundLines = bounds.map((bound) => {
    const y = scales.y(bound);
    return svg("line", { class: "bound", x1: 0, x2: TRAIL_SIZE.width, y1: y, y2: y });
  });
  const indices = [...path.keys()];
  const end = { cx: scales.x(indices.at(-1)), cy: scales.y(value) };

  return chartImage(
    { className: "trail", label: `path of ${name}`, ...TRAIL_SIZE },
    boundLines,
    polyline(indices, path, scales),
    svg("circle", { class: "dot", ...end, r: TRAIL_DOT_RADIUS }),
  );
}

/**
 * The scales for a path's indices and values. A side with no bound ends just beyond the path.
 * @param {number[]} path
 * @param {?number} lower
 * @param {?number} upper
 * @returns {Scales}
 */
function trailScales(path, lower, upper) {
  const visited = paddedRange(path);
  const low = lower ?? visited.low;
  const high = upper ?? visited.high;
  const span = high === low ? 1 : high - low; // A fixed variable's bounds are equal.
  const segments = Math.max(1, path.length - 1);
  return {
    x: (index) => TRAIL_AREA.left + (TRAIL_AREA.width * index) / segments,
    y: (value) => TRAIL_AREA.bottom - (TRAIL_AREA.height * (value - low)) / span,
  };
}
