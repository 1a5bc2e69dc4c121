/** @file Write numbers, times and intervals as text. */

/** What stands for a value that is not known. JSON carries NaN and infinity as null too. */
export const UNKNOWN = "–";

/** The significant digits of most numbers: enough to tell results apart at a glance. */
const USUAL_DIGITS = 4;
/** The significant digits of a variable's value, which the reader may want to copy. */
const VARIABLE_DIGITS = 5;
/** The significant digits of a time, which never repeats more closely than this. */
const DURATION_DIGITS = 3;

/** Outside these magnitudes a number is shorter with an exponent than without. */
const MIN_PLAIN_MAGNITUDE = 1e-3;
const MAX_PLAIN_MAGNITUDE = 1e7;

/** Units of time. Each has its length, and the time below which it is used, in seconds. */
const TIME_UNITS = [
  { name: "ms", seconds: 0.001, usedBelow: 1 },
  { name: "s", seconds: 1, usedBelow: 2 * 60 },
  { name: "min", seconds: 60, usedBelow: 2 * 3600 },
  { name: "h", seconds: 3600, usedBelow: 48 * 3600 },
];
const LONGEST_TIME_UNIT = { name: "days", seconds: 24 * 3600 };

/**
 * Write a number, such as "12,346", "0.1235" or "1.5e-7".
 * @param {?number} value
 * @param {number} [digits] Significant digits. A number without an exponent keeps all of the
 *     digits before its point, even if those are more.
 * @returns {string}
 */
export function formatNumber(value, digits = USUAL_DIGITS) {
  if (value == null) {
    return UNKNOWN;
  }
  if (value === 0) {
    return "0"; // Negative zero too.
  }

  const magnitude = Math.abs(value);
  if (magnitude < MIN_PLAIN_MAGNITUDE || magnitude >= MAX_PLAIN_MAGNITUDE) {
    const trailingZeros = /\.?0+e/;
    return value.toExponential(digits - 1).replace(trailingZeros, "e");
  }
  const wholeDigits = Math.floor(Math.log10(magnitude)) + 1;
  return value.toLocaleString("en", { maximumSignificantDigits: Math.max(digits, wholeDigits) });
}

/**
 * Write a time in a unit that suits it, such as "4.2 ms" or "2.5 h".
 * @param {?number} seconds
 * @returns {string}
 */
export function formatDuration(seconds) {
  if (seconds == null) {
    return UNKNOWN;
  }
  if (seconds === 0) {
    return "0";
  }
  const unit = TIME_UNITS.find(({ usedBelow }) => seconds < usedBelow) ?? LONGEST_TIME_UNIT;
  return `${formatNumber(seconds / unit.seconds, DURATION_DIGITS)} ${unit.name}`;
}

/**
 * Write a share between 0 and 1 as a whole percentage.
 * @param {number} share
 * @returns {string}
 */
export function formatPercent(share) {
  return `${Math.round(100 * share)}%`;
}

/**
 * Write a confidence interval. One of no width means that every call gave the same value.
 * @param {number[]} interval Its low and its high end.
 * @returns {string}
 */
export function formatInterval([low, high]) {
  if (low === high) {
    return "no noise";
  }
  return `${formatNumber(low)} to ${formatNumber(high)}`;
}

/**
 * Write a variable's value. The value of a choice is the index of the chosen option.
 * @param {VariableView} variable
 * @returns {string}
 */
export function formatVariableValue({ choices, value }) {
  return choices[value] ?? formatNumber(value, VARIABLE_DIGITS);
}
