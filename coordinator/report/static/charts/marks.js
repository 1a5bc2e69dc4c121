/** @file The shapes that show data in a chart. Values that are not known are left out. */

import { svg } from "../common/elements.js";

/** The radius of the dot for a validated value, which is larger than a round's dot. */
export const VALIDATED_DOT_RADIUS = 3;

/**
 * A line through a series of values.
 * @param {number[]} xValues
 * @param {(?number)[]} yValues
 * @param {Scales} scales
 */
export function polyline(xValues, yValues, scales) {
  const points = vertices(xValues, yValues, scales);
  return svg("polyline", { class: "line", points: points.join(" ") });
}

/**
 * A shaded band between two series of values.
 * @param {number[]} xValues
 * @param {(?number)[]} lows
 * @param {(?number)[]} highs
 * @param {Scales} scales
 */
export function confidenceBand(xValues, lows, highs, scales) {
  const upperEdge = vertices(xValues, highs, scales);
  const lowerEdge = vertices(xValues, lows, scales);
  const outline = [...upperEdge, ...lowerEdge.reverse()];
  return svg("polygon", { class: "band", points: outline.join(" ") });
}

/**
 * A vertical line over a confidence interval.
 * @param {number} xValue
 * @param {number[]} interval Its low and its high end.
 * @param {Scales} scales
 */
export function errorBar(xValue, [low, high], { x, y }) {
  return svg("line", { x1: x(xValue), x2: x(xValue), y1: y(low), y2: y(high) });
}

/**
 * The text that appears when the pointer rests on the shape that holds this element.
 * @param {string} text
 */
export function tooltip(text) {
  return svg("title", {}, text);
}

/**
 * The position of each known value, written as "x,y".
 * @param {number[]} xValues
 * @param {(?number)[]} yValues
 * @param {Scales} scales
 * @returns {string[]}
 */
function vertices(xValues, yValues, { x, y }) {
  const positions = [];
  for (const [index, xValue] of xValues.entries()) {
    const yValue = yValues[index];
    if (yValue != null) {
      positions.push(`${x(xValue)},${y(yValue)}`);
    }
  }
  return positions;
}
