/**
 * @file Build HTML and SVG elements.
 *
 * Text only ever enters the page as text nodes, so a user's names and messages cannot become
 * markup.
 */

/**
 * What an element can hold: a node, text, null for nothing, or a list of these, nested at will.
 * @typedef {Node | string | null | Content[]} Content
 */

/**
 * An element's attributes, by name. One whose name begins with "on" is an event listener. One
 * whose value is null, undefined or false is left out.
 * @typedef {Object<string, *>} Attributes
 */

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";

/**
 * Create an HTML element.
 * @param {string} tag
 * @param {Attributes} [attributes]
 * @param {...Content} content
 * @returns {HTMLElement}
 */
export function html(tag, attributes = {}, ...content) {
  const element = document.createElement(tag);
  setAttributes(element, attributes);
  setContent(element, content);
  return element;
}

/**
 * Create an SVG element.
 * @param {string} tag
 * @param {Attributes} [attributes]
 * @param {...Content} content
 * @returns {SVGElement}
 */
export function svg(tag, attributes = {}, ...content) {
  const element = document.createElementNS(SVG_NAMESPACE, tag);
  setAttributes(element, attributes);
  setContent(element, content);
  return element;
}

/**
 * Replace all that an element holds.
 * @param {Element} element
 * @param {Content[]} content
 */
export function setContent(element, content) {
  const children = content.flat(Infinity).filter((child) => child != null);
  element.replaceChildren(...children);
}

/**
 * Give an element an id, and return the element.
 * @param {string} id
 * @param {Element} element
 * @returns {Element}
 */
export function withId(id, element) {
  element.id = id;
  return element;
}

/**
 * @param {Element} element
 * @param {Attributes} attributes
 */
function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) {
      element.addEventListener(name.slice("on".length), value);
    } else if (value != null && value !== false) {
      element.setAttribute(name, value);
    }
  }
}
