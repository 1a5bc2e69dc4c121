/**
 * @file The frame, scales and axes that the charts share.
 *
 * Lengths are in the units of a chart's viewBox, which CSS scales to the width of its card.
 */

import { svg } from "../common/elements.js";
import { formatNumber } from "../common/format.js";

/**
 * Maps a value to its position along one axis.
 * @typedef {(value: number) => number} Scale
 */

/**
 * The two scales of a chart. Positions grow to the right and downwards.
 * @typedef {{x: Scale, y: Scale}} Scales
 */

/**
 * The values that an axis covers.
 * @typedef {{low: number, high: number}} AxisRange
 */

export const CHART_WIDTH = 360;
export const CHART_HEIGHT = 200;

/** The room around the plot area. The left and the bottom hold the labels of the axes. */
const MARGIN = { left: 54, right: 12, top: 10, bottom: 34 };

/** The area in which the data is drawn. */
export const PLOT_AREA = {
  x: MARGIN.left,
  y: MARGIN.top,
  width: CHART_WIDTH - MARGIN.left - MARGIN.right,
  height: CHART_HEIGHT - MARGIN.top - MARGIN.bottom,
};

/** These offsets put a value's label left of its grid line, and level with it. */
const Y_LABEL_OFFSET = { x: -6, y: 4 };
/** The baselines of the labels along the horizontal axis, and of the title under them. */
const X_LABEL_BASELINE = PLOT_AREA.y + PLOT_AREA.height + 15;
const X_TITLE_BASELINE = CHART_HEIGHT - 3;

/** The most steps between ticks on an axis of values, at which long labels still fit. */
export const VALUE_AXIS_STEPS = 5;
/** The step between ticks is one of these times a power of ten. */
const ROUND_STEP_FACTORS = [1, 2, 5, 10];

/** An axis extends beyond its data by this share of their spread, to keep marks off the edge. */
const PADDING_SHARE_OF_SPREAD = 0.06;
/** It extends by at least this share of their size, so that rounding errors are not magnified. */
const PADDING_SHARE_OF_SIZE = 1e-6;

/** The significant digits of a tick's label: enough to tell ticks apart, and few enough to fit. */
const MIN_TICK_DIGITS = 3;
const MAX_TICK_DIGITS = 8;
/** The digits that a label shows beyond those that the whole axis has in common. */
const DISTINGUISHING_DIGITS = 2;

/**
 * Choose round values for an axis's ticks.
 * @param {AxisRange} range
 * @param {number} maxSteps The range is divided into at most this many steps.
 * @returns {number[]}
 */
export function tickValues({ low, high }, maxSteps) {
  const minStep = (high - low) / maxSteps;
  const powerOfTen = 10 ** Math.floor(Math.log10(minStep));
  const roundSteps = ROUND_STEP_FACTORS.map((factor) => factor * powerOfTen);
  const step = roundSteps.find((candidate) => candidate >= minStep);

  const firstMultiple = Math.ceil(low / step);
  const count = Math.floor(high / step) - firstMultiple + 1;
  return Array.from({ length: count }, (_, index) => (firstMultiple + index) * step);
}

/**
 * Find a range that holds all of the values with some room to spare. It is never empty.
 * @param {(?number)[]} values Those that are not known are left out.
 * @returns {AxisRange}
 */
export function paddedRange(values) {
  const known = values.filter((value) => value != null);
  if (known.length === 0) {
    return { low: 0, high: 1 };
  }

  const least = Math.min(...known);
  const greatest = Math.max(...known);
  let padding = Math.max(
    PADDING_SHARE_OF_SPREAD * (greatest - least),
    PADDING_SHARE_OF_SIZE * Math.abs(greatest),
  );
  if (padding === 0) {
    padding = 1; // Every value is zero.
  }
  return { low: least - padding, high: greatest + padding };
}

/**
 * Make a function that writes values with enough digits to tell them apart within a range.
 * @param {AxisRange} range
 * @returns {(value: ?number) => string}
 */
export function formatterFor({ low, high }) {
  const commonDigits = Math.ceil(Math.log10(Math.abs(high) / (high - low)));
  const neededDigits = commonDigits + DISTINGUISHING_DIGITS;
  const digits = Math.min(MAX_TICK_DIGITS, Math.max(MIN_TICK_DIGITS, neededDigits));
  return (value) => formatNumber(value, digits);
}

/**
 * Make the scale that spreads a range over the height of the plot area.
 * @param {AxisRange} range
 * @returns {Scale}
 */
export function verticalScale({ low, high }) {
  return (value) => PLOT_AREA.y + ((high - value) / (high - low)) * PLOT_AREA.height;
}

/**
 * The outer element of a chart, which a screen reader announces as one image.
 * @param {{className: string, label: string, width?: number, height?: number}} options
 * @param {...Content} content
 */
export function chartImage(options, ...content) {
  const { className, label, width = CHART_WIDTH, height = CHART_HEIGHT } = options;
  const viewBox = `0 0 ${width} ${height}`;
  return svg("svg", { class: className, viewBox, role: "img", "aria-label": label }, content);
}

/**
 * A horizontal line across the plot area.
 * @param {string} className
 * @param {number} y Its position.
 */
export function horizontalRule(className, y) {
  const right = PLOT_AREA.x + PLOT_AREA.width;
  return svg("line", { class: className, x1: PLOT_AREA.x, x2: right, y1: y, y2: y });
}

/**
 * The vertical axis: a grid line and a label for each tick.
 * @param {AxisRange} range
 * @param {(value: number) => string} format
 */
export function verticalAxis(range, format) {
  const y = verticalScale(range);
  return tickValues(range, VALUE_AXIS_STEPS).map((value) => {
    const anchor = { x: PLOT_AREA.x + Y_LABEL_OFFSET.x, y: y(value) + Y_LABEL_OFFSET.y };
    const label = svg("text", { ...anchor, "text-anchor": "end" }, format(value));
    return [horizontalRule("grid", y(value)), label];
  });
}

/**
 * The horizontal axis: a label for each tick, and a title under them.
 * @param {string} title
 * @param {number[]} ticks
 * @param {Scale} x
 * @param {(value: number) => string} format
 */
export function horizontalAxis(title, ticks, x, format) {
  const labels = ticks.map((value) => centeredText(format(value), x(value), X_LABEL_BASELINE));
  const middle = PLOT_AREA.x + PLOT_AREA.width / 2;
  return [labels, centeredText(title, middle, X_TITLE_BASELINE)];
}

/**
 * @param {string} text
 * @param {number} x The position of its middle.
 * @param {number} y The position of its baseline.
 */
export function centeredText(text, x, y) {
  return svg("text", { x, y, "text-anchor": "middle" }, text);
}
