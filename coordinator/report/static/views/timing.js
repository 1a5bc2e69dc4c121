/** @file Where a run's time went: in each round, and slot by slot in the slowest. */

import { lineChart, stackedTimeChart } from "../charts/by_round.js";
import { slotChart } from "../charts/slots.js";
import { card, chartGrid, legend, note } from "../common/components.js";
import { html, withId } from "../common/elements.js";
import { formatDuration, formatPercent } from "../common/format.js";

/** The label of each part of a round's time, from the bottom of a stack to its top. */
const TIME_PART_LABELS = {
  simulation: "simulation",
  waiting: "waiting on the slowest",
  transport: "transport",
  planning: "planning",
  inner: "inner loop",
};

/** The labels of the kinds of bar in the slowest round. Any other kind is its own label. */
const BAR_LABELS = { ...TIME_PART_LABELS, sent: "transport" };

/**
 * The charts of time by round.
 * @param {RunView} view
 */
export function timeSection({ rounds, timing }) {
  if (rounds.length === 0) {
    return null;
  }
  const charts = chartGrid(
    timePartsCard(rounds, timing),
    utilisationCard(rounds, timing),
    wallClockCard(rounds, timing),
  );
  return [html("h2", {}, "Time"), charts];
}

/**
 * @param {number[]} rounds
 * @param {TimingView} timing
 */
function timePartsCard(rounds, timing) {
  const parts = Object.keys(TIME_PART_LABELS);
  const layers = parts.map((name) => ({ name, seconds: timing[name] }));
  const entries = parts.map((name) => ({ className: name, label: TIME_PART_LABELS[name] }));
  const chart = stackedTimeChart("Time by round", rounds, layers);
  return card("Where each round's time went", chart, legend(entries));
}

/**
 * @param {number[]} rounds
 * @param {TimingView} timing
 */
function utilisationCard(rounds, timing) {
  const fullShare = 1;
  const chart = lineChart("Utilisation", rounds, timing.utilisation, fullShare, formatPercent);
  return card("Utilisation", chart, note("The share of the slots' time spent simulating."));
}

/**
 * @param {number[]} rounds
 * @param {TimingView} timing
 */
function wallClockCard(rounds, timing) {
  const totalSeconds = timing.elapsed.at(-1);
  const chart = lineChart("Wall-clock", rounds, timing.elapsed, totalSeconds, formatDuration);
  const p50 = formatDuration(timing.call_p50.at(-1));
  const p95 = formatDuration(timing.call_p95.at(-1));
  return card("Wall-clock against rounds", chart, note(`Latest calls: p50 ${p50}, p95 ${p95}.`));
}

/**
 * The slowest round: what held it up, and what its slots did.
 * @param {RunView} view
 */
export function slowestRoundCard({ slowest: round }) {
  if (!round) {
    return null;
  }
  const content = [
    html("p", {}, round.why),
    html("div", { class: "wide" }, slotChart(round)),
    barLegend(round.rows),
  ];

  const drawnSlots = round.rows.length - 1; // The first row is the coordinator's.
  if (drawnSlots < round.slots) {
    const counts = `The ${drawnSlots} last of ${round.slots} slots are drawn.`;
    content.push(note(`${counts} zoslide trace writes them all.`));
  }
  const title = `The slowest round: ${round.title}, ${formatDuration(round.seconds)}`;
  return withId("slowest", card(title, content));
}

/**
 * The key to the kinds of bar that appear in these rows.
 * @param {SlotRow[]} rows
 */
function barLegend(rows) {
  const bars = rows.flatMap((row) => row.bars);
  const kinds = new Set(bars.map(([kind]) => kind));
  const entries = [...kinds].map((kind) => ({
    className: `bar-${kind}`,
    label: BAR_LABELS[kind] ?? kind,
  }));
  return legend(entries);
}
