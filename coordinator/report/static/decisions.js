// What follows an optimum: prices, the ranking, slices, other answers, and two runs compared.

const named = (id, node) => Object.assign(node, { id });

// A chart against a variable or a limit. `draw(x, y)` returns the marks.
function valueChart(title, xs, ys, draw) {
  const [left, right] = extent(xs), [low, high] = extent(ys);
  const x = (value) => LEFT + ((value - left) / (right - left)) * (WIDTH - LEFT - RIGHT);
  const y = (value) => TOP + ((high - value) / (high - low)) * (HEIGHT - TOP - BOTTOM);
  return svg("svg", { class: "curve", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title },
    ticks(low, high, 5).map((value) => [
      svg("line", { class: "grid", x1: LEFT, x2: WIDTH - RIGHT, y1: y(value), y2: y(value) }),
      svg("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, number(value, digitsFor(low, high))),
    ]),
    ticks(left, right, 5).map((value) =>
      svg("text", { x: x(value), y: HEIGHT - BOTTOM + 15, "text-anchor": "middle" }, number(value, digitsFor(left, right)))),
    svg("text", { x: (LEFT + WIDTH - RIGHT) / 2, y: HEIGHT - 3, "text-anchor": "middle" }, title),
    draw(x, y, low, high));
}

function sliceChart(values, { mean, low, high }, variable, output) {
  return valueChart(variable.label, values, [...low, ...high], (x, y, bottom, top) => [
    output.limit != null && bottom < output.limit && output.limit < top &&
      svg("line", { class: "limit", x1: LEFT, x2: WIDTH - RIGHT, y1: y(output.limit), y2: y(output.limit) }),
    svg("polygon", { class: "band", points: [...points(values, high, x, y), ...points(values, low, x, y).reverse()].join(" ") }),
    svg("polyline", { class: "line", points: points(values, mean, x, y).join(" ") }),
    svg("circle", { class: "final", cx: x(variable.value), cy: y(output.final.mean), r: 3 }),
  ]);
}

function sensitivity({ result, variables, outputs }) {
  const find = (list, name) => list.find((each) => each.name === name);
  const most = result.importance[0]?.[1] || 1;
  const ranking = result.importance.map(([name, effect]) =>
    [find(variables, name).label, el("meter", { value: effect / most }), effect ? number(effect, 2) : "none seen"]);
  return result.slices.length > 0 && [
    el("h2", {}, "Which settings matter"),
    named("ranking", card("Ranking", table(["variable", "", "effect"], ranking),
      note("What moving it by a tenth of its range would surely change in the objective, with the limits at their prices."))),
    note("Each goal as one variable moves alone, in the 95% band of its change, over the range that was explored near the answer."),
    named("slices", el("div", { class: "grid-of-charts" }, result.slices.map(({ variable, values, outputs: curves }) =>
      values.length > 1 && Object.entries(curves).map(([name, curve]) =>
        card(find(outputs, name).label, sliceChart(values, curve, find(variables, variable), find(outputs, name))))))),
  ];
}

function pointsChart({ title, marks, curve }) {
  const sorted = marks.toSorted((a, b) => a.at - b.at), xs = sorted.map((each) => each.at);
  return valueChart(title, xs, sorted.flatMap((each) => each.fun_interval), (x, y) => [
    curve && svg("polyline", { class: "line", points: points(xs, sorted.map((each) => each.fun), x, y).join(" ") }),
    sorted.map(({ at, fun, fun_interval: [low, high], feasible }) =>
      svg("g", { class: `final ${feasible === "no" ? "broken" : ""}` },
        svg("line", { x1: x(at), x2: x(at), y1: y(low), y2: y(high) }),
        svg("circle", { cx: x(at), cy: y(fun), r: 3 }, svg("title", {}, number(fun))))),
  ]);
}

function severalPoints({ result: { points }, outputs }) {
  return points && [
    named("points", el("div", { class: "pair" },
      card(points.curve ? "The frontier" : "The points", table(...points.table), points.notes.map(note)),
      card(outputs[0].label, pointsChart(points)))),
    el("h2", {}, `At ${points.title} ${number(points.marks[0].at)}`),
  ];
}

function findings({ sentences, alternatives }) {
  return [
    sentences.length > 0 && named("findings", card("What it means", sentences.map((text) => el("p", {}, text)))),
    alternatives.length > 0 && named("alternatives", card("Where other searches ended", table(...alternatives))),
  ];
}

// Rows are matched by name. The runs' seeds differ, so `evaluate` is what compares their answers.
function comparison(pair) {
  const facts = pair.map((view) => new Map([
    ...view.variables.map((each) => [each.label, each.choices[each.value] ?? number(each.value, 5)]),
    ...[...view.outputs.map(({ measure, final }) => [measure, final]), ...view.tracked.map((each) => [each.name, each])]
      .map(([name, found]) => [name, found ? `${number(found.mean)} (${range(found.interval)})` : "–"]),
  ]));
  const rows = [...new Set(facts.flatMap((each) => [...each.keys()]))].map((name) => [name, ...facts.map((each) => each.get(name) ?? "")]);
  const row = (name, read) => [name, ...pair.map(read)];
  return named("comparison", card("Side by side", table(["", ...pair.map((view) => view.id)], [
    ...rows,
    row("limits", (view) => view.outputs.slice(1).map((each) => each.name).join(", ")),
    row("feasible", (view) => (view.result ? badge(view.result.feasible) : badge(view.status))),
    row("calls", (view) => number(view.calls)),
    row("wall-clock", (view) => duration(view.seconds)),
  ])));
}

function drawPair(root, first, second, actions = []) {
  const columns = [first, second].map((view, i) => {
    const column = el("div", { class: "column" });
    drawRun(column, { ...view, title: view.id }, i ? [] : actions);
    return column;
  });
  root.replaceChildren(comparison([first, second]), el("div", { class: "pair" }, columns));
}
