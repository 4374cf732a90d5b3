// Builds elements. Strings only ever become text nodes, so nothing that a user writes is read as HTML.

type Child = Node | string;

function fill<E extends Element>(node: E, attributes: Record<string, string | number>, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.append(...children);
  return node;
}

export function html(tag: string, classes: string, ...children: Child[]): HTMLElement {
  return fill(document.createElement(tag), classes ? { class: classes } : {}, children);
}

export function svg(tag: string, attributes: Record<string, string | number>, ...children: Child[]): SVGElement {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function byId<E extends HTMLElement = HTMLElement>(id: string): E {
  const node = document.getElementById(id);
  if (!node) throw new Error(`the page has no #${id}`);
  return node as E;
}
