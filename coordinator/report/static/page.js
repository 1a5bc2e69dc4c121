// The live page: start runs, list them, and follow one through its event stream.

const byId = (id) => document.getElementById(id);
const form = byId("new-run");
const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
const UNREACHABLE = "The coordinator does not answer. Trying again.";
let problems = [];
let watching = new AbortController();
let runs = [], listed = "";
const shownIds = () => location.hash.slice(1).split("+").filter(Boolean).map(encodeURIComponent);

function tell(text) {
  byId("message").textContent = text ?? "";
  byId("message").hidden = !text;
}

async function request(path, body, signal) {
  const token = sessionStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const reply = await fetch(`v1/${path}`, { method: body ? "POST" : "GET", headers, signal, body: body && JSON.stringify(body) });
  byId("login").hidden = reply.status !== 401;
  if (!reply.ok) throw new Error((await reply.json()).detail);
  return reply;
}

// Runs what the user asked for, and shows why if it fails.
const attempt = (action) => async (event) => {
  event?.preventDefault();
  try {
    await action();
    tell(null);
  } catch (error) {
    tell(error instanceof TypeError ? UNREACHABLE : error.message);
  }
};

const chosen = () => problems.find((each) => each.name === form.elements.problem.value);

function showProblem() {
  const problem = chosen(), fields = form.elements;
  const input = (label, value) => el("input", { type: "number", step: "any", value, "aria-label": label });
  const row = (kind, name, ...inputs) => el("div", { class: `range ${kind}` }, el("span", {}, name), inputs);
  const choice = (name, choices) => el("select", { "aria-label": `choice of ${name}` },
    el("option", { value: "" }, "any"), choices.map((text, i) => el("option", { value: i }, text)));
  fields.budget.value = problem.budget ?? "";
  fields.seed.value = problem.seed;
  fields.safe.checked = problem.safe;
  fields.starts.value = problem.starts;
  fields.time_limit.value = problem.time_limit ?? "";
  fields.baseline.checked = problem.baseline !== false;
  fields.method.replaceChildren(...problem.methods.map((name) => el("option", {}, name)));
  byId("ranges").replaceChildren(
    ...problem.variables.map(({ name, lower, upper, choices }) =>
      row("bounds", name, choices.length ? choice(name, choices)
        : [input(`lower bound of ${name}`, lower), input(`upper bound of ${name}`, upper)])),
    ...problem.limits.map(({ output, side, value }) =>
      row("limits", `${output}, ${side}`, el("input", { value, "aria-label": `${side} of ${output}` }))),
    ...(problem.limits.length ? [note("Several values of one limit, as 10, 15, 20, give a frontier.")] : []));
}

async function start() {
  const problem = chosen(), fields = form.elements;
  const read = (input) => (input.value === "" ? null : Number(input.value));
  const rows = (kind) => [...form.querySelectorAll(`.${kind}`)].map((row) => [...row.querySelectorAll("input, select")].map(read));
  const limits = Object.create(null);
  const vary = Object.create(null);
  form.querySelectorAll(".limits input").forEach(({ value }, i) => {
    const { output, side, name } = problem.limits[i], values = value.split(/,\s+|;\s*|\s+/).filter(Boolean);
    if (values.length > 1) vary[name] = values;
    else if (values.length) limits[output] = { ...limits[output], [side]: values[0] };
  });
  const reply = await request("runs", {
    problem: problem.name, budget: read(fields.budget), seed: fields.seed.value || null,
    method: fields.method.value, safe: fields.safe.checked, bounds: rows("bounds").map((pair) => [pair[0], pair.at(-1)]), limits,
    starts: read(fields.starts), time_limit: fields.time_limit.value || null,
    baseline: fields.baseline.checked && (problem.baseline || true), vary: Object.keys(vary).length ? vary : null,
  });
  location.hash = (await reply.json()).id;
  byId("run").scrollIntoView();
}

async function download(id, name) {
  const address = URL.createObjectURL(await (await request(`runs/${id}/files/${name}`)).blob());
  el("a", { href: address, download: `${id}-${name}` }).click();
  URL.revokeObjectURL(address);
}

function actions(id, view) {
  const button = (text, action) => el("button", { onclick: attempt(action) }, text);
  const post = (verb, body) => request(`runs/${id}/${verb}`, body).then(watch);
  const more = () => {
    const budget = prompt("New total budget", 2 * view.calls);
    return budget && post("resume", { budget });
  };
  const first = {
    queued: button("Cancel", () => post("cancel", {})),
    running: button("Cancel", () => post("cancel", {})),
    finished: button("Add budget", more),
  };
  return [
    first[view.status] ?? button("Resume", () => post("resume", {})),
    button("Report", () => download(id, "report.html")),
    button("Calls (CSV)", () => download(id, "calls.csv")),
    button("Trace", () => download(id, "trace.json")),
    runs.length > 1 && el("select", { "aria-label": "Compare with", onchange: ({ target }) => (location.hash = [id, target.value].filter(Boolean).join("+")) },
      el("option", { value: "" }, "Compare with…"),
      runs.filter((run) => run.id !== id).map((run) =>
        el("option", { value: run.id, selected: run.id === shownIds()[1] }, `${run.problem}, ${run.id}`))),
  ];
}

// EventSource cannot send a token, so the stream is read by hand.
async function* events(reply) {
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  for (let piece; !(piece = await reader.read()).done; ) {
    const lines = (unread + piece.value).split("\n");
    unread = lines.pop();
    yield* lines.filter((each) => each.startsWith("data: ")).map((each) => JSON.parse(each.slice(6)));
  }
}

// Follows one of the runs on show. `views` holds the latest of each.
async function follow(id, views, signal) {
  let pressed = false;
  // Redrawing under a pressed button would swallow the click.
  addEventListener("pointerdown", () => (pressed = true), { signal });
  for (const name of ["pointerup", "pointercancel"]) {
    addEventListener(name, () => setTimeout(() => (pressed = false)), { signal });
  }
  while (!signal.aborted) {
    try {
      for await (const view of events(await request(`runs/${id}/events`, null, signal))) {
        for (let waits = 0; pressed && waits < 20; waits++) await pause(0.05);
        if (signal.aborted) return;
        views[id] = { ...view, id };
        const [first, second] = shownIds().map((each) => views[each]);
        if (first && second) drawPair(byId("run"), first, second, actions(first.id, first));
        else if (first) drawRun(byId("run"), first, actions(first.id, first));
        if (!["queued", "running"].includes(view.status)) return list();
      }
    } catch (error) {
      if (!(error instanceof TypeError)) return signal.aborted || tell(error.message);
    }
    await pause(1);
  }
}

async function watch() {
  watching.abort();
  const { signal } = (watching = new AbortController()), views = {};
  await list();
  for (const id of shownIds().slice(0, 2)) follow(id, views, signal);
}

async function list() {
  ({ runs } = await (await request("runs")).json());
  if (listed === (listed = JSON.stringify(runs) + location.hash)) return;
  byId("runs").replaceChildren(...runs.map((run) =>
    el("a", { href: `#${run.id}`, "aria-current": shownIds().includes(run.id) && "page" },
      el("span", {}, run.problem, el("small", {}, new Date(1000 * run.created).toLocaleString())),
      badge(run.status))));
}

async function load() {
  const found = (await (await request("problems")).json()).problems;
  problems = found.filter((each) => !each.error);
  form.hidden = !problems.length;
  form.elements.problem.replaceChildren(...found.map(({ name, error }) =>
    el("option", { value: name, disabled: !!error, title: error }, error ? `${name} (cannot be read)` : name)));
  await watch();
  if (!problems.length) throw new Error(found[0]?.error ?? "This folder holds no problem files.");
  showProblem();
}

byId("login").addEventListener("submit", attempt(() => {
  sessionStorage.setItem("token", byId("login").elements.token.value);
  return load();
}));
form.addEventListener("submit", attempt(start));
form.elements.problem.addEventListener("change", showProblem);
addEventListener("hashchange", attempt(watch));
await attempt(load)();
setInterval(() => byId("login").hidden && list().then(
  () => byId("message").textContent === UNREACHABLE && tell(null),
  () => tell(UNREACHABLE)), 2000);
