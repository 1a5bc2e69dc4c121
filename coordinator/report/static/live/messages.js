/** @file The line at the top of the page that tells the user what went wrong. */

const UNREACHABLE = "The coordinator does not answer. Trying again.";

const messageLine = document.getElementById("message");

/** @param {string} text An empty one hides the line. */
export function showMessage(text) {
  messageLine.textContent = text;
  messageLine.hidden = !text;
}

export function showUnreachable() {
  showMessage(UNREACHABLE);
}

/** Hide the message that the coordinator does not answer, but leave any other in place. */
export function clearUnreachable() {
  if (messageLine.textContent === UNREACHABLE) {
    showMessage("");
  }
}

/**
 * Tell whether a request failed for want of a connection, which `fetch` reports as a TypeError.
 * @param {Error} error
 */
export function isNetworkError(error) {
  return error instanceof TypeError;
}

/**
 * Do what the user asked for. Show why if it fails, and clear any earlier message if it succeeds.
 * @param {() => Promise<*>} action
 */
export async function attempt(action) {
  try {
    await action();
    showMessage("");
  } catch (error) {
    showMessage(isNetworkError(error) ? UNREACHABLE : error.message);
  }
}

/**
 * Make an event listener that attempts an action in place of the browser's default.
 * @param {() => Promise<*>} action
 * @returns {(event: Event) => Promise<void>}
 */
export function listenerFor(action) {
  return (event) => {
    event.preventDefault();
    return attempt(action);
  };
}
