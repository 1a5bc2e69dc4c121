/** @file The building blocks that the views share. style.css gives them their looks. */

import { html } from "./elements.js";

/**
 * A box with a title.
 * @param {string} title
 * @param {...Content} content
 */
export function card(title, ...content) {
  return html("section", { class: "card" }, html("h3", {}, title), content);
}

/**
 * A grid of cards, with as many columns as fit.
 * @param {...Content} cards
 */
export function chartGrid(...cards) {
  return html("div", { class: "grid-of-charts" }, cards);
}

/**
 * Blocks that lie side by side on a wide screen, and one under the other on a narrow one.
 * @param {...Content} blocks
 */
export function sideBySide(...blocks) {
  return html("div", { class: "pair" }, blocks);
}

/**
 * A remark in small print.
 * @param {string} text
 */
export function note(text) {
  return html("p", { class: "note" }, text);
}

/**
 * A word on a coloured ground. The word is also the CSS class that picks the colour.
 * @param {string} word A run's status, or a verdict: "yes", "no" or "undecided".
 */
export function badge(word) {
  return html("span", { class: `badge ${word}` }, word);
}

/**
 * Bold text, for the cell that matters most in a row.
 * @param {string} text
 */
export function bold(text) {
  return html("b", {}, text);
}

/**
 * A table, which scrolls if it is too large.
 * @param {string[]} headings
 * @param {Content[][]} rows Each has a cell for each heading.
 */
export function table(headings, rows) {
  const headingCells = headings.map((heading) => html("th", { scope: "col" }, heading));
  const head = html("thead", {}, html("tr", {}, headingCells));
  const body = html("tbody", {}, rows.map(tableRow));
  return html("div", { class: "scroll" }, html("table", {}, head, body));
}

/** @param {Content[]} row */
function tableRow(row) {
  const cells = row.map((content) => html("td", {}, content));
  return html("tr", {}, cells);
}

/**
 * The key to a chart's colours.
 * @param {{className: string, label: string}[]} entries The CSS class gives the colour.
 */
export function legend(entries) {
  const items = entries.map(({ className, label }) => {
    const swatch = html("i", { class: className });
    return html("li", {}, swatch, label);
  });
  return html("ul", { class: "legend" }, items);
}
