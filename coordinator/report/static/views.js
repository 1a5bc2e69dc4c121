// The views of one run, drawn from what coordinator/report/view.py sends.

const MOST_CHARTS = 12;
const HEADLINES = {
  yes: "The answer is feasible",
  undecided: "The answer sits on its limits",
  no: "The answer is not feasible",
};
const PARTS = {
  simulation: "simulation",
  waiting: "waiting on the slowest",
  transport: "transport",
  planning: "planning",
  inner: "inner loop",
};
let zoomed = false;

const badge = (text) => el("span", { class: `badge ${text}` }, text);
const card = (title, ...children) => el("section", { class: "card" }, el("h3", {}, title), children);
const note = (text) => el("p", { class: "note" }, text);
const range = ([low, high]) => (low === high ? "no noise" : `${number(low)} to ${number(high)}`);

function summary(view, actions) {
  const stat = (label, value) => el("div", {}, el("dt", {}, label), el("dd", { "data-stat": label }, value));
  const { failed, retries } = view.faults;
  return el("header", {},
    el("div", { class: "title" },
      el("h1", {}, view.title), el("span", { id: "status" }, badge(view.status)),
      el("span", { class: "note" }, `${view.method}, seed ${view.seed}`),
      el("div", { class: "actions" }, actions)),
    !view.result && el("progress", { max: view.planned_calls || 1, value: view.calls }),
    el("dl", { class: "stats" },
      stat("rounds", number(view.rounds.at(-1) ?? 0)),
      stat("calls", view.result ? number(view.calls) : `${number(view.calls)} of ${number(view.planned_calls)}`),
      stat("wall-clock", duration(view.seconds)),
      view.status === "running" && stat("time left", duration(view.seconds_left)),
      view.time_limit && stat("time limit", duration(view.time_limit)),
      view.reused_calls > 0 && stat("reused calls", number(view.reused_calls)),
      stat("slots", number(view.timing.slots)),
      stat("failed calls", number(failed)),
      stat("retries", number(retries))));
}

function verdict({ result, error }) {
  if (result) {
    return el("section", { id: "verdict", class: `card verdict ${result.feasible}` },
      el("h2", {}, HEADLINES[result.feasible]), el("p", {}, result.verdict),
      result.warnings.map((text) => el("p", { class: "warning" }, text)));
  }
  return error && el("section", { id: "error", class: "card verdict no" },
    el("h2", {}, "The run stopped"), el("pre", {}, error));
}

function variables(view) {
  const rows = view.variables.map((each) => [
    each.label, el("b", {}, each.choices[each.value] ?? number(each.value, 5)),
    each.choices.join(", ") || `${each.lower == null ? "-∞" : number(each.lower)} to ${each.upper == null ? "∞" : number(each.upper)}`,
    trailChart(each)]);
  return named("variables", card(view.result ? "Answer" : "Variables so far", table(["variable", "value", "bounds", "path"], rows)));
}

function outputs(view) {
  const rows = view.outputs.map(({ label, final, means, margins, price, price_interval: ends }) => {
    const mean = final?.mean ?? means.at(-1), margin = margins.at(-1);
    const interval = final?.interval ?? (margin == null ? null : [mean - margin, mean + margin]);
    return [
      label, el("b", {}, number(mean)),
      interval ? range(interval) : "–",
      final?.holds ? badge(final.holds) : "", price == null ? "" : number(price, 3),
      ends?.[1] > ends?.[0] ? `${number(ends[0], 3)} to ${number(ends[1], 3)}` : ""];
  });
  return card(view.result ? "Outputs at the answer" : "Outputs in the latest round",
    table(["output", "mean", "95% interval", "holds", "price", "its interval"], rows),
    rows.length > 1 && note("A price is what the objective would gain if that limit were eased by one unit."));
}

function tracked(view) {
  const rows = view.tracked.map(({ name, mean, interval }) => [name, el("b", {}, number(mean)), range(interval)]);
  return named("tracked", card("Other outputs at the answer", table(["output", "mean", "95% interval"], rows)));
}

function progressCharts(view, redraw) {
  const [objective, ...constraints] = view.outputs;
  const dearest = constraints.toSorted((a, b) => b.price - a.price).slice(0, MOST_CHARTS - 1);
  const from = zoomed ? Math.floor(view.rounds.length / 3) : 0;
  const toggle = el("input", { type: "checkbox", checked: zoomed, onchange: () => redraw((zoomed = !zoomed)) });
  return [
    el("div", { class: "heading" }, el("h2", {}, "By round"), el("label", {}, toggle, " Scale to the later rounds")),
    note("The mean over each round's probes, in its 95% band. Red is beyond a limit; the last mark is the validated answer."),
    el("div", { class: "grid-of-charts" },
      [objective, ...constraints.filter((each) => dearest.includes(each))].map((each) =>
        card(each === objective ? `${each.side} ${each.label}` : each.label, outputChart(view.rounds, each, from)))),
    constraints.length > dearest.length && note(`The ${dearest.length} dearest of ${constraints.length} constraints are drawn.`),
  ];
}

function timeCharts({ rounds, timing }) {
  const layers = Object.fromEntries(Object.keys(PARTS).map((name) => [name, timing[name]]));
  const legend = Object.entries(PARTS).map(([name, text]) => el("li", {}, el("i", { class: name }), text));
  const calls = `Latest calls: p50 ${duration(timing.call_p50.at(-1))}, p95 ${duration(timing.call_p95.at(-1))}.`;
  return [
    el("h2", {}, "Time"),
    el("div", { class: "grid-of-charts" },
      card("Where each round's time went", stackedChart("Time by round", rounds, layers), el("ul", { class: "legend" }, legend)),
      card("Utilisation", lineChart("Utilisation", rounds, timing.utilisation, 1, percent), note("The share of the slots' time spent simulating.")),
      card("Wall-clock against rounds", lineChart("Wall-clock", rounds, timing.elapsed, timing.elapsed.at(-1), duration), note(calls))),
  ];
}

function slowest(round) {
  const kinds = new Set(round.rows.flatMap(({ bars }) => bars.map(([kind]) => kind)));
  const legend = [...kinds].map((kind) => el("li", {}, el("i", { class: `bar-${kind}` }), { ...PARTS, sent: "transport" }[kind] ?? kind));
  return named("slowest", card(`The slowest round: ${round.title}, ${duration(round.seconds)}`,
    el("p", {}, round.why), el("div", { class: "wide" }, slotChart(round)), el("ul", { class: "legend" }, legend),
    round.slots >= round.rows.length && note(`The ${round.rows.length - 1} last of ${round.slots} slots are drawn. zoslide trace writes them all.`)));
}

function faults({ failed, retries, duplicates, examples }) {
  return failed + retries + duplicates > 0 && [
    el("h2", {}, "Failures and retries"),
    el("section", { id: "faults", class: "card" },
      el("p", {}, `Dropped calls: ${number(failed)}. Run again after a fault: ${number(retries)}. Duplicated to overtake a straggler: ${number(duplicates)}.`),
      examples.map((each) => [note(`Round ${each.round}, call ${each.call}`), el("pre", {}, each.message)])),
  ];
}

function drawRun(root, view, actions = []) {
  root.replaceChildren();
  fill(root, {}, [
    summary(view, actions),
    view.result && severalPoints(view),
    verdict(view),
    el("div", { class: "pair" }, variables(view), view.outputs.length > 0 && outputs(view)),
    view.result && findings(view.result),
    view.tracked.length > 0 && tracked(view),
    view.result && sensitivity(view),
    view.rounds.length > 0 && [progressCharts(view, () => drawRun(root, view, actions)), timeCharts(view)],
    view.slowest && slowest(view.slowest),
    faults(view.faults),
  ]);
}
