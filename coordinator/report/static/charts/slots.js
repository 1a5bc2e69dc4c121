/** @file The Gantt chart of one round: what each slot did, against the time since it began. */

import { svg } from "../common/elements.js";
import { formatDuration } from "../common/format.js";
import { centeredText, chartImage, tickValues } from "./axes.js";
import { tooltip } from "./marks.js";

const SLOT_CHART_WIDTH = 1000;
/** The room around the rows. The left holds their names, and the bottom the times. */
const SLOT_MARGIN = { left: 190, right: 30, bottom: 18 };
/** How far the grid lines reach below the last row. */
const GRID_OVERHANG = 4;
/** The distance from the foot of a grid line down to the baseline of its label. */
const TIME_LABEL_OFFSET = 13;
/** The most steps between the ticks of the time axis. */
const TIME_AXIS_STEPS = 8;

const ROW_HEIGHT = 15;
/** These offsets put a row's name left of the row, and level with its bars. */
const ROW_NAME_OFFSET = { x: -8, y: 11 };
/** A longer name of a node is cut at the front, since names tend to differ at their ends. */
const MAX_NODE_CHARACTERS = 20;

/** A bar's height, and its distance from the top of its row. */
const BAR_HEIGHT = 12;
const BAR_INSET = 1;
/** A bar is drawn this much short, so that calls made back to back can be told apart. */
const BAR_GAP = 0.6;
/** Even the shortest call stays visible. */
const MIN_BAR_WIDTH = 0.6;

/** @param {SlowestRound} round */
export function slotChart({ rows, seconds }) {
  const axisSeconds = seconds ? seconds : 1; // The axis must have a length.
  const axisWidth = SLOT_CHART_WIDTH - SLOT_MARGIN.left - SLOT_MARGIN.right;
  const x = (time) => SLOT_MARGIN.left + (Math.min(time, seconds) / axisSeconds) * axisWidth;

  const gridBottom = rows.length * ROW_HEIGHT + GRID_OVERHANG;
  const ticks = tickValues({ low: 0, high: axisSeconds }, TIME_AXIS_STEPS);
  const timeAxis = ticks.map((time) => [
    svg("line", { class: "grid", x1: x(time), x2: x(time), y1: 0, y2: gridBottom }),
    centeredText(formatDuration(time), x(time), gridBottom + TIME_LABEL_OFFSET),
  ]);

  const drawnRows = rows.map((row, index) => {
    const top = index * ROW_HEIGHT;
    const bars = row.bars.map((bar) => slotBar(bar, top, x));
    return [rowName(row, top), bars];
  });

  const size = { width: SLOT_CHART_WIDTH, height: gridBottom + SLOT_MARGIN.bottom };
  return chartImage({ className: "slots", label: "Calls by slot", ...size }, timeAxis, drawnRows);
}

/**
 * A row's name, after that of its node if it has one.
 * @param {SlotRow} row
 * @param {number} top The position of the row's upper edge.
 */
function rowName({ name, node }, top) {
  const prefix = node ? `${node.slice(-MAX_NODE_CHARACTERS)}, ` : "";
  const anchor = { x: SLOT_MARGIN.left + ROW_NAME_OFFSET.x, y: top + ROW_NAME_OFFSET.y };
  return svg("text", { ...anchor, "text-anchor": "end" }, prefix, name, tooltip(node));
}

/**
 * @param {[string, number, number]} bar Its kind, and its start and end in seconds.
 * @param {number} top The position of its row's upper edge.
 * @param {Scale} x
 */
function slotBar([kind, start, end], top, x) {
  const attributes = {
    class: `bar-${kind}`,
    x: x(start),
    y: top + BAR_INSET,
    width: Math.max(MIN_BAR_WIDTH, x(end) - x(start) - BAR_GAP),
    height: BAR_HEIGHT,
  };
  return svg("rect", attributes, tooltip(`${kind}: ${formatDuration(end - start)}`));
}
