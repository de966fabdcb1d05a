// Views describe the page, and this changes only what differs, so a refresh keeps focus, selection and scrolling.
// A string is always a text node: nothing in the console parses markup.

/** @typedef {{key: string, tag: string, props: Record<string, any>, children: Shape[], text?: string}} Shape */
/** @typedef {Shape | string | number | boolean | null | undefined} Child */
/** @typedef {Child | any[]} Content Lists may be nested. */

const SVG = "http://www.w3.org/2000/svg";

/** @type {WeakMap<Node, Shape>} */
const drawn = new WeakMap();

/**
 * @param {string} selector A tag and its classes, as `a.button.quiet`.
 * @param {?Record<string, any>} [props] Attributes; `on...` handlers; `style`, an object; `key`, to follow a list's item.
 * @param {...Content} content
 * @returns {Shape}
 */
export function h(selector, props, ...content) {
  const [tag, ...classes] = selector.split(".");
  const { key = selector, ...rest } = props ?? {};
  const names = [...classes, rest.class].filter(Boolean).join(" ");
  return { key: `${tag} ${key}`, tag, props: { ...rest, class: names || null }, children: shapes(content) };
}

/**
 * Makes `parent` hold `content`.
 * @param {Element} parent
 * @param {Content} content
 */
export function render(parent, content) {
  patchChildren(parent, shapes([content]));
}

/** @param {Content[]} content */
function shapes(content) {
  /** @type {Map<string, number>} */
  const seen = new Map();
  return content.flat(Infinity).flatMap((/** @type {Child} */ child) => {
    if (child == null || typeof child === "boolean" || child === "") return [];
    const shape = typeof child === "object" ? child : { key: "", tag: "", props: {}, children: [], text: `${child}` };
    const twins = seen.get(shape.key) ?? 0;
    seen.set(shape.key, twins + 1);
    return { ...shape, key: `${shape.key} ${twins}` };
  });
}

/**
 * @param {Element} parent
 * @param {Shape[]} children
 */
function patchChildren(parent, children) {
  const nodes = new Map([...parent.childNodes].map((node) => [drawn.get(node)?.key, node]));
  const wanted = new Set(children.map((child) => child.key));
  // Removing first means that what stays need not move, which would cost it the focus.
  for (const node of [...parent.childNodes]) if (!wanted.has(drawn.get(node)?.key ?? "")) node.remove();
  let next = parent.firstChild;
  for (const child of children) {
    const node = nodes.get(child.key) ?? create(child, parent);
    patch(node, child);
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/**
 * @param {Shape} shape
 * @param {Element} parent
 */
function create({ tag }, parent) {
  if (!tag) return document.createTextNode("");
  return tag === "svg" || parent.namespaceURI === SVG
    ? document.createElementNS(SVG, tag)
    : document.createElement(tag);
}

/**
 * @param {Node} node
 * @param {Shape} shape
 */
function patch(node, shape) {
  const before = drawn.get(node)?.props ?? {};
  drawn.set(node, shape);
  if (node instanceof HTMLElement || node instanceof SVGElement) {
    patchChildren(node, shape.children);
    for (const name of Object.keys({ ...before, ...shape.props })) {
      if (before[name] !== shape.props[name]) setProp(node, name, shape.props[name]);
    }
  } else if (node.textContent !== shape.text) {
    node.textContent = shape.text ?? "";
  }
}

/**
 * @param {HTMLElement | SVGElement} element
 * @param {string} name
 * @param {any} value
 */
function setProp(element, name, value) {
  if (name.startsWith("on") || name === "selected" || (name === "value" && element instanceof HTMLInputElement)) {
    Object.assign(element, { [name]: value ?? null });
  } else if (name === "style") {
    for (const [property, setting] of Object.entries(value ?? {})) element.style.setProperty(property, `${setting}`);
  } else if (value == null || value === false) {
    element.removeAttribute(name);
  } else {
    element.setAttribute(name, value);
  }
}

/** Asks for the page to be drawn again, after a change that no answer and no address shows. */
export function redraw() {
  dispatchEvent(new Event("redraw"));
}
