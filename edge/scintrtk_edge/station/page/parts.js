// What the parts of the page share. Text from the station is only ever added as text nodes.

export const byId = (id) => document.getElementById(id);
export const fixed = (value, digits, unit = "") => (value === null ? "–" : value.toFixed(digits) + unit);
export const clock = (time) => (time ? time.slice(0, 19).replace("T", " ") : "");
export const eventName = (event) => (event.kind === "scintillation" ? event.severity : event.kind.replace("_", " "));

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}
