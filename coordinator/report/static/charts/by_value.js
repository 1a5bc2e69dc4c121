/** @file Charts whose horizontal axis is the value of a variable or of a limit. */

import { svg } from "../common/elements.js";
import { formatNumber } from "../common/format.js";
import {
  PLOT_AREA,
  VALUE_AXIS_STEPS,
  chartImage,
  formatterFor,
  horizontalAxis,
  horizontalRule,
  paddedRange,
  tickValues,
  verticalAxis,
  verticalScale,
} from "./axes.js";
import { VALIDATED_DOT_RADIUS, confidenceBand, errorBar, polyline, tooltip } from "./marks.js";

/**
 * A slice through the answer: the objective or a constraint as one variable moves alone.
 * @param {number[]} values The variable's values along the slice.
 * @param {{mean: number[], low: number[], high: number[]}} curve The output at each of them, and
 *     the edges of its 95% band.
 * @param {VariableView} variable
 * @param {OutputView} output
 */
export function sliceChart(values, curve, variable, output) {
  const xRange = paddedRange(values);
  const yRange = paddedRange([...curve.low, ...curve.high]);
  const scales = valueScales(xRange, yRange);

  const marks = [];
  const { limit } = output;
  if (limit != null && yRange.low < limit && limit < yRange.high) {
    marks.push(horizontalRule("limit", scales.y(limit)));
  }
  const answer = { cx: scales.x(variable.value), cy: scales.y(output.final.mean) };
  marks.push(
    confidenceBand(values, curve.low, curve.high, scales),
    polyline(values, curve.mean, scales),
    svg("circle", { class: "final", ...answer, r: VALIDATED_DOT_RADIUS }),
  );
  return valueChart(variable.label, xRange, yRange, marks);
}

/**
 * The objective at each point of a frontier or an evaluation. A frontier's points are joined.
 * @param {PointsView} points
 */
export function pointsChart(points) {
  const sorted = points.marks.toSorted((first, second) => first.at - second.at);
  const positions = sorted.map((point) => point.at);
  const xRange = paddedRange(positions);
  const yRange = paddedRange(sorted.flatMap((point) => point.fun_interval));
  const scales = valueScales(xRange, yRange);

  const marks = [];
  if (points.curve) {
    const objectives = sorted.map((point) => point.fun);
    marks.push(polyline(positions, objectives, scales));
  }
  marks.push(sorted.map((point) => pointMark(point, scales)));
  return valueChart(points.title, xRange, yRange, marks);
}

/**
 * One point's objective with its interval. An infeasible point is red.
 * @param {PointMark} point
 * @param {Scales} scales
 */
function pointMark(point, scales) {
  const tone = point.feasible === "no" ? "broken" : "";
  const dot = { cx: scales.x(point.at), cy: scales.y(point.fun), r: VALIDATED_DOT_RADIUS };
  return svg(
    "g",
    { class: `final ${tone}` },
    errorBar(point.at, point.fun_interval, scales),
    svg("circle", dot, tooltip(formatNumber(point.fun))),
  );
}

/**
 * @param {AxisRange} xRange
 * @param {AxisRange} yRange
 * @returns {Scales}
 */
function valueScales(xRange, yRange) {
  const { low, high } = xRange;
  return {
    x: (value) => PLOT_AREA.x + ((value - low) / (high - low)) * PLOT_AREA.width,
    y: verticalScale(yRange),
  };
}

/**
 * Put marks between their axes.
 * @param {string} title What the horizontal axis shows.
 * @param {AxisRange} xRange
 * @param {AxisRange} yRange
 * @param {Content} marks
 */
function valueChart(title, xRange, yRange, marks) {
  const ticks = tickValues(xRange, VALUE_AXIS_STEPS);
  return chartImage(
    { className: "curve", label: title },
    verticalAxis(yRange, formatterFor(yRange)),
    horizontalAxis(title, ticks, valueScales(xRange, yRange).x, formatterFor(xRange)),
    marks,
  );
}
