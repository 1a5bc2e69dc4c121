/**
 * @file Charts whose horizontal axis is the round number.
 *
 * Each takes `rounds`, the rising numbers of the rounds that are shown, counted from 1. In a long
 * run they are not consecutive: each stands for the group of rounds that it ends.
 */

import { svg } from "../common/elements.js";
import { formatDuration, formatNumber } from "../common/format.js";
import {
  CHART_HEIGHT,
  CHART_WIDTH,
  PLOT_AREA,
  chartImage,
  formatterFor,
  horizontalAxis,
  paddedRange,
  tickValues,
  verticalAxis,
  verticalScale,
} from "./axes.js";
import { VALIDATED_DOT_RADIUS, confidenceBand, errorBar, polyline, tooltip } from "./marks.js";

/** The axis runs from 0.4 to 0.6 past the last round, so that the outermost bars fit. */
const ROUND_AXIS_START = 0.4;
const ROUND_AXIS_EXTRA_LENGTH = 0.2;
/** The most steps between the ticks of the round axis. */
const ROUND_AXIS_STEPS = 6;

/** An axis that starts at zero ends at this multiple of the greatest value. */
const HEADROOM = 1.05;
/** The validated value is drawn at this multiple of the last round, clear of the line. */
const VALIDATION_POSITION = 1.05;

/** With more rounds than this, dots of the usual size would run together. */
const MAX_ROUNDS_WITH_LARGE_DOTS = 40;
const LARGE_DOT_RADIUS = 2.2;
const SMALL_DOT_RADIUS = 1;

/** The share of its rounds' width that a bar fills. The rest is the gap to the next bar. */
const BAR_FILL = 0.85;

/**
 * A quantity that is never negative, as a line.
 * @param {string} label The chart's name for screen readers.
 * @param {number[]} rounds
 * @param {(?number)[]} values One for each of `rounds`.
 * @param {number} maxValue The greatest value that must fit.
 * @param {(value: number) => string} format
 */
export function lineChart(label, rounds, values, maxValue, format) {
  const axes = { lastRound: rounds.at(-1), range: rangeFromZero(maxValue), format };
  const scales = roundScales(axes);
  return roundChart(label, axes, lineWithDots(rounds, values, scales, format));
}

/**
 * The objective or a constraint: its mean in a 95% band, its limit and its validated value.
 * @param {number[]} rounds
 * @param {OutputView} output
 * @param {number} firstFitted The index of the first round that must fit on the vertical axis.
 */
export function outputChart(rounds, output, firstFitted) {
  const lows = bandEdge(output, -1);
  const highs = bandEdge(output, +1);
  const validated = output.final;

  const mustFit = [...lows.slice(firstFitted), ...highs.slice(firstFitted), output.limit];
  let lastRound = rounds.at(-1);
  if (validated) {
    mustFit.push(...validated.interval);
    lastRound *= VALIDATION_POSITION;
  }
  const range = paddedRange(mustFit);
  const format = formatterFor(range);
  const axes = { lastRound, range, format };
  const scales = roundScales(axes);

  const marks = [
    limitMarks(output, scales),
    confidenceBand(rounds, lows, highs, scales),
    lineWithDots(rounds, output.means, scales, format),
  ];
  if (validated) {
    marks.push(validatedMark(lastRound, validated, scales, format));
  }
  return roundChart(output.name, axes, marks);
}

/**
 * Times as stacked bars, one stack for each round.
 * @param {string} label The chart's name for screen readers.
 * @param {number[]} rounds
 * @param {{name: string, seconds: number[]}[]} layers From the bottom up. Each has a time for each
 *     of `rounds`, and its name is the CSS class that colours it.
 */
export function stackedTimeChart(label, rounds, layers) {
  const totals = rounds.map((_, index) => stackHeight(layers, index));
  const range = rangeFromZero(Math.max(...totals));
  const axes = { lastRound: rounds.at(-1), range, format: formatDuration };
  const scales = roundScales(axes);
  const stacks = rounds.map((_, index) => barStack(rounds, layers, index, scales));
  return roundChart(label, axes, stacks);
}

/**
 * What the axes of a chart by round cover, and how the vertical one writes its values.
 * @typedef {{lastRound: number, range: AxisRange, format: (value: number) => string}} RoundAxes
 */

/**
 * @param {RoundAxes} axes
 * @returns {Scales}
 */
function roundScales({ lastRound, range }) {
  const axisLength = lastRound + ROUND_AXIS_EXTRA_LENGTH;
  return {
    x: (round) => PLOT_AREA.x + ((round - ROUND_AXIS_START) / axisLength) * PLOT_AREA.width,
    y: verticalScale(range),
  };
}

/**
 * Put marks between their axes. What lies outside the plot area is cut off.
 * @param {string} label
 * @param {RoundAxes} axes
 * @param {Content} marks
 */
function roundChart(label, axes, marks) {
  // Ticks are chosen as if for a longer run where need be, so that none falls between two rounds.
  const tickRange = { low: 1, high: Math.max(axes.lastRound, 1 + ROUND_AXIS_STEPS) };
  const ticks = tickValues(tickRange, ROUND_AXIS_STEPS).filter((round) => round <= axes.lastRound);

  // An inner <svg> clips what it holds. With this viewBox, it keeps the outer coordinates.
  const viewBox = `${PLOT_AREA.x} ${PLOT_AREA.y} ${PLOT_AREA.width} ${PLOT_AREA.height}`;
  const clippedMarks = svg("svg", { ...PLOT_AREA, viewBox }, marks);

  return chartImage(
    { className: "chart", label },
    verticalAxis(axes.range, axes.format),
    horizontalAxis("round", ticks, roundScales(axes).x, formatNumber),
    clippedMarks,
  );
}

/**
 * The range from zero to a little above a value. It is never empty.
 * @param {?number} maxValue
 * @returns {AxisRange}
 */
function rangeFromZero(maxValue) {
  return { low: 0, high: maxValue ? HEADROOM * maxValue : 1 };
}

/** A line with a dot at each round, whose tooltip gives the value. */
function lineWithDots(rounds, values, scales, format) {
  const radius = rounds.length > MAX_ROUNDS_WITH_LARGE_DOTS ? SMALL_DOT_RADIUS : LARGE_DOT_RADIUS;
  const dots = rounds.map((round, index) => {
    const value = values[index];
    if (value == null) {
      return null;
    }
    const attributes = { class: "dot", cx: scales.x(round), cy: scales.y(value), r: radius };
    return svg("circle", attributes, tooltip(`round ${round}: ${format(value)}`));
  });
  return [polyline(rounds, values, scales), dots];
}

/**
 * One edge of an output's 95% band. Where the margin is not known, the band has no width.
 * @param {OutputView} output
 * @param {number} sign -1 for the lower edge, and +1 for the upper.
 * @returns {(?number)[]}
 */
function bandEdge({ means, margins }, sign) {
  return means.map((mean, index) => {
    if (mean == null) {
      return null;
    }
    const margin = margins[index] ?? 0;
    return mean + sign * margin;
  });
}

/**
 * A constraint's limit as a line, with the region beyond it shaded. The objective has none.
 * @param {OutputView} output
 * @param {Scales} scales
 */
function limitMarks({ limit, side }, scales) {
  if (limit == null) {
    return null;
  }
  const y = scales.y(limit);
  const above = { y: 0, height: y };
  const below = { y, height: CHART_HEIGHT };
  const shaded = side === "max" ? above : below;
  return [
    svg("rect", { class: "beyond", x: 0, width: CHART_WIDTH, ...shaded }),
    svg("line", { class: "limit", x1: 0, x2: CHART_WIDTH, y1: y, y2: y }),
  ];
}

/** An output's mean at the answer, with its interval, drawn at this position on the round axis. */
function validatedMark(round, { mean, interval }, scales, format) {
  return svg(
    "g",
    { class: "final" },
    errorBar(round, interval, scales),
    svg("circle", { cx: scales.x(round), cy: scales.y(mean), r: VALIDATED_DOT_RADIUS }),
    tooltip(`validated: ${format(mean)}`),
  );
}

/** The sum of the layers' times at this index. */
function stackHeight(layers, index) {
  return layers.reduce((sum, layer) => sum + layer.seconds[index], 0);
}

/** The stack of bars at this index. It is as wide as the group of rounds that it stands for. */
function barStack(rounds, layers, index, { x, y }) {
  const previousRound = index > 0 ? rounds[index - 1] : 0;
  const left = x(previousRound + 0.5);
  const right = x(rounds[index] + 0.5);
  const width = BAR_FILL * (right - left);

  const bars = [];
  let top = 0;
  for (const layer of layers) {
    const seconds = layer.seconds[index];
    top += seconds;
    const attributes = { class: layer.name, x: left, width, y: y(top), height: y(0) - y(seconds) };
    bars.push(svg("rect", attributes, tooltip(`${layer.name}: ${formatDuration(seconds)}`)));
  }
  return bars;
}
