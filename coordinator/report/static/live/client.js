/** @file Requests to the coordinator service, whose routes docs/http.md describes. */

const HTTP_UNAUTHORIZED = 401;

/** The token's key in the session's storage, which the browser clears when the tab is closed. */
const TOKEN_KEY = "token";

/** What begins a line of an event stream that holds data. */
const EVENT_DATA_PREFIX = "data: ";

/** The form that asks for the token. It is shown for as long as the service refuses requests. */
export const loginForm = document.getElementById("login");

/** Send the token that the user has entered with every request from now on. */
export function rememberToken() {
  sessionStorage.setItem(TOKEN_KEY, loginForm.elements.token.value);
}

/**
 * Send a request.
 * @param {string} path The route, after "v1/".
 * @param {{body?: Object, signal?: AbortSignal}} [options] With a body, the request is a POST.
 * @returns {Promise<Response>}
 * @throws {Error} With the service's own explanation, if it refuses the request.
 */
export async function request(path, { body, signal } = {}) {
  const options = { method: "GET", headers: { "Content-Type": "application/json" }, signal };
  const token = sessionStorage.getItem(TOKEN_KEY);
  if (token) {
    options.headers.Authorization = `Bearer ${token}`;
  }
  if (body) {
    options.method = "POST";
    options.body = JSON.stringify(body);
  }

  const reply = await fetch(`v1/${path}`, options);
  loginForm.hidden = reply.status !== HTTP_UNAUTHORIZED;
  if (!reply.ok) {
    const { detail } = await reply.json();
    throw new Error(detail);
  }
  return reply;
}

/** Send a request as `request` does, and return the body of the reply. */
export async function requestJson(path, options) {
  const reply = await request(path, options);
  return reply.json();
}

/**
 * Yield a run's view whenever it changes, until the run or the connection ends.
 *
 * The browser's EventSource cannot send a token, so the server-sent events are parsed here.
 * @param {string} runId
 * @param {AbortSignal} signal
 * @yields {RunView}
 */
export async function* streamViews(runId, signal) {
  const reply = await request(`runs/${runId}/events`, { signal });
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinishedLine = "";
  while (true) {
    const chunk = await reader.read();
    if (chunk.done) {
      return;
    }
    const lines = (unfinishedLine + chunk.value).split("\n");
    unfinishedLine = lines.pop();
    for (const line of lines) {
      if (line.startsWith(EVENT_DATA_PREFIX)) {
        yield JSON.parse(line.slice(EVENT_DATA_PREFIX.length));
      }
    }
  }
}
