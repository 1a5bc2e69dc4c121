// The live page: start runs, list them, and follow one through its event stream.

const byId = (id) => document.getElementById(id);
const form = byId("new-run");
const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
const UNREACHABLE = "The coordinator does not answer. Trying again.";
let problems = [];
let watching = new AbortController();
let listed = "";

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
  fields.method.replaceChildren(...problem.methods.map((name) => el("option", {}, name)));
  byId("ranges").replaceChildren(
    ...problem.variables.map(({ name, lower, upper, choices }) =>
      row("bounds", name, choices.length ? choice(name, choices)
        : [input(`lower bound of ${name}`, lower), input(`upper bound of ${name}`, upper)])),
    ...problem.limits.map(({ output, side, value }) =>
      row("limits", `${output}, ${side}`, input(`${side} of ${output}`, value))));
}

async function start() {
  const problem = chosen(), fields = form.elements;
  const read = (input) => (input.value === "" ? null : Number(input.value));
  const rows = (kind) => [...form.querySelectorAll(`.${kind}`)].map((row) => [...row.querySelectorAll("input, select")].map(read));
  const limits = Object.create(null);
  rows("limits").forEach(([value], i) => {
    const { output, side } = problem.limits[i];
    if (value != null) limits[output] = { ...limits[output], [side]: value };
  });
  const reply = await request("runs", {
    problem: problem.name, budget: read(fields.budget), seed: fields.seed.value || null,
    method: fields.method.value, safe: fields.safe.checked, bounds: rows("bounds").map((pair) => [pair[0], pair.at(-1)]), limits,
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

async function follow(id, signal) {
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
        drawRun(byId("run"), view, actions(id, view));
        if (!["queued", "running"].includes(view.status)) return list();
      }
    } catch (error) {
      if (!(error instanceof TypeError)) return signal.aborted || tell(error.message);
    }
    await pause(1);
  }
}

function watch() {
  watching.abort();
  watching = new AbortController();
  if (location.hash) follow(encodeURIComponent(location.hash.slice(1)), watching.signal);
  return list();
}

async function list() {
  const { runs } = await (await request("runs")).json();
  if (listed === (listed = JSON.stringify(runs) + location.hash)) return;
  byId("runs").replaceChildren(...runs.map((run) =>
    el("a", { href: `#${run.id}`, "aria-current": location.hash === `#${run.id}` && "page" },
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
