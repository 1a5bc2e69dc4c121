/**
 * @file Which runs are on show.
 *
 * The address says so, as "#id" or as "#first+second" for two side by side. That way a view can
 * be bookmarked, and the back button works.
 */

const ID_SEPARATOR = "+";

/**
 * The ids in the address, made safe to put in a route.
 * @returns {string[]}
 */
export function selectedRunIds() {
  const ids = location.hash.slice("#".length).split(ID_SEPARATOR);
  return ids.filter((id) => id !== "").map(encodeURIComponent);
}

/**
 * Put runs on show.
 * @param {...string} ids An empty one is left out.
 */
export function selectRuns(...ids) {
  location.hash = ids.filter((id) => id !== "").join(ID_SEPARATOR);
}
