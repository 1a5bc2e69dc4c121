// Small SVG charts against the round number.

const WIDTH = 360, HEIGHT = 200, LEFT = 54, RIGHT = 12, TOP = 10, BOTTOM = 34;

function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((k) => k * power).find((each) => each >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function extent(values) {
  const known = values.filter((value) => value != null);
  const low = Math.min(...known), high = Math.max(...known);
  if (!known.length) return [0, 1];
  const pad = Math.max(0.06 * (high - low), 1e-6 * Math.abs(high)) || 1;
  return [low - pad, high + pad];
}

const digitsFor = (low, high) => Math.min(8, Math.max(3, 2 + Math.ceil(Math.log10(Math.abs(high) / (high - low)))));

// `draw(x, y)` returns the marks, given the two scales. What lies beyond the range is cut off.
function chart(label, lastRound, [low, high], format, draw) {
  const x = (round) => LEFT + ((round - 0.4) / (lastRound + 0.2)) * (WIDTH - LEFT - RIGHT);
  const y = (value) => TOP + ((high - value) / (high - low)) * (HEIGHT - TOP - BOTTOM);
  const area = { x: LEFT, y: TOP, width: WIDTH - LEFT - RIGHT, height: HEIGHT - TOP - BOTTOM };
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label },
    ticks(low, high, 5).map((value) => [
      svg("line", { class: "grid", x1: LEFT, x2: WIDTH - RIGHT, y1: y(value), y2: y(value) }),
      svg("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, format(value)),
    ]),
    ticks(1, Math.max(lastRound, 7), 6).filter((round) => round <= lastRound).map((round) =>
      svg("text", { x: x(round), y: HEIGHT - BOTTOM + 15, "text-anchor": "middle" }, number(round))),
    svg("text", { x: LEFT + area.width / 2, y: HEIGHT - 3, "text-anchor": "middle" }, "round"),
    svg("svg", { ...area, viewBox: Object.values(area).join(" ") }, draw(x, y)),
  );
}

function points(rounds, values, x, y) {
  return rounds.flatMap((round, i) => (values[i] == null ? [] : `${x(round)},${y(values[i])}`));
}

function line(rounds, values, x, y, format) {
  const dots = rounds.map((round, i) => values[i] != null &&
    svg("circle", { class: "dot", cx: x(round), cy: y(values[i]), r: rounds.length > 40 ? 1 : 2.2 },
      svg("title", {}, `round ${round}: ${format(values[i])}`)));
  return [svg("polyline", { class: "line", points: points(rounds, values, x, y).join(" ") }), dots];
}

function lineChart(label, rounds, values, top, format) {
  return chart(label, rounds.at(-1), [0, 1.05 * top || 1], format,
    (x, y) => line(rounds, values, x, y, format));
}

// An output with its 95% band, its limit and its validated value. `from` rounds may fall off scale.
function outputChart(rounds, output, from) {
  const edge = (sign) => output.means.map((mean, i) =>
    (mean == null ? null : mean + sign * (output.margins[i] ?? 0)));
  const lows = edge(-1), highs = edge(1), final = output.final;
  const range = extent([...lows.slice(from), ...highs.slice(from), output.limit, ...(final?.interval ?? [])]);
  const format = (value) => number(value, digitsFor(...range));
  const last = rounds.at(-1) * (final ? 1.05 : 1);
  return chart(output.name, last, range, format, (x, y) => {
    const limit = output.limit == null ? null : y(output.limit);
    const beyond = output.side === "max" ? { y: 0, height: limit } : { y: limit, height: HEIGHT };
    const band = [...points(rounds, highs, x, y), ...points(rounds, lows, x, y).reverse()];
    return [
      limit != null && [
        svg("rect", { class: "beyond", x: 0, width: WIDTH, ...beyond }),
        svg("line", { class: "limit", x1: 0, x2: WIDTH, y1: limit, y2: limit }),
      ],
      svg("polygon", { class: "band", points: band.join(" ") }),
      line(rounds, output.means, x, y, format),
      final && svg("g", { class: "final" },
        svg("line", { x1: x(last), x2: x(last), y1: y(final.interval[0]), y2: y(final.interval[1]) }),
        svg("circle", { cx: x(last), cy: y(final.mean), r: 3 }),
        svg("title", {}, `validated: ${format(final.mean)}`)),
    ];
  });
}

// `layers` maps a class name to its value in each round.
function stackedChart(label, rounds, layers) {
  const totals = rounds.map((_, i) => Object.values(layers).reduce((sum, each) => sum + each[i], 0));
  return chart(label, rounds.at(-1), [0, 1.05 * Math.max(...totals) || 1], duration, (x, y) =>
    rounds.map((round, i) => {
      const left = x((rounds[i - 1] ?? 0) + 0.5), width = 0.85 * (x(round + 0.5) - left);
      let below = 0;
      return Object.entries(layers).map(([name, values]) => {
        below += values[i];
        const box = { x: left, width, y: y(below), height: y(0) - y(values[i]) };
        return svg("rect", { class: name, ...box }, svg("title", {}, `${name}: ${duration(values[i])}`));
      });
    }));
}

// A variable's path between its bounds, from the start on the left to its value on the right.
function trailChart({ name, lower, upper, value, trail }) {
  const path = trail.length ? trail : [value];
  const [least, most] = extent(path);
  const low = lower ?? least, span = (upper ?? most) - low || 1;
  const x = (i) => 3 + (152 * i) / Math.max(1, path.length - 1);
  const y = (each) => 32 - (28 * (each - low)) / span;
  return svg("svg", { class: "trail", viewBox: "0 0 160 36", role: "img", "aria-label": `path of ${name}` },
    [lower, upper].map((bound) => bound != null &&
      svg("line", { class: "bound", x1: 0, x2: 160, y1: y(bound), y2: y(bound) })),
    svg("polyline", { class: "line", points: path.map((each, i) => `${x(i)},${y(each)}`).join(" ") }),
    svg("circle", { class: "dot", cx: x(path.length - 1), cy: y(value), r: 2.5 }));
}

// One round: a row for each slot, with its bars against the time since the round began.
function slotChart({ rows, seconds }) {
  const width = 1000, left = 190, pitch = 15, bottom = rows.length * pitch + 4;
  const x = (time) => left + (Math.min(time, seconds) / (seconds || 1)) * (width - left - 30);
  return svg("svg", { class: "slots", viewBox: `0 0 ${width} ${bottom + 18}`, role: "img", "aria-label": "Calls by slot" },
    ticks(0, seconds || 1, 8).map((time) => [
      svg("line", { class: "grid", x1: x(time), x2: x(time), y1: 0, y2: bottom }),
      svg("text", { x: x(time), y: bottom + 13, "text-anchor": "middle" }, duration(time)),
    ]),
    rows.map(({ name, node, bars }, i) => [
      svg("text", { x: left - 8, y: i * pitch + 11, "text-anchor": "end" },
        node && `${node.slice(-20)}, `, name, svg("title", {}, node)),
      bars.map(([kind, start, end]) =>
        svg("rect", { class: `bar-${kind}`, x: x(start), y: i * pitch + 1, width: Math.max(0.6, x(end) - x(start) - 0.6), height: pitch - 3 },
          svg("title", {}, `${kind}: ${duration(end - start)}`))),
    ]));
}
