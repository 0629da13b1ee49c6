// Which state drives which, as arrows between names on a circle.
import { element, svgElement } from "./dom.js";

const NODE_RADIUS = 22;
const BEND = 16;

export function driversGraph(drivers: Readonly<Record<string, readonly string[]>>): HTMLElement {
  const names = [...new Set([...Object.keys(drivers), ...Object.values(drivers).flat()])];
  const radius = Math.max(90, 11 * names.length);
  const placeOf = (name: string) => {
    const angle = (2 * Math.PI * names.indexOf(name)) / names.length;
    return [radius * Math.sin(angle), -radius * Math.cos(angle)];
  };
  const arrows = Object.entries(drivers).flatMap(([state, causes]) =>
    causes.filter((cause) => cause !== state).map((cause) => arrow(placeOf(cause), placeOf(state))),
  );
  const nodes = names.flatMap((name) => {
    const [x, y] = placeOf(name);
    const drivesItself = Object.hasOwn(drivers, name) && drivers[name].includes(name);
    return [
      svgElement("circle", { cx: x, cy: y, r: NODE_RADIUS, class: drivesItself ? "self" : "" }),
      svgElement("text", { x, y }, name),
    ];
  });
  const head = svgElement(
    "marker",
    { id: "arrowhead", viewBox: "0 0 8 8", refX: 7, refY: 4, markerWidth: 6, markerHeight: 6, orient: "auto" },
    svgElement("polygon", { points: "0,0 8,4 0,8" }),
  );
  const reach = radius + NODE_RADIUS + 8;
  const frame = { viewBox: `${-reach} ${-reach} ${2 * reach} ${2 * reach}`, width: 2 * reach, role: "img" };
  const links = Object.entries(drivers).map(
    ([state, causes]) => `${state} is driven by ${causes.join(", ") || "nothing"}`,
  );
  const caption = "Each arrow runs from a cause to its effect. A heavy ring marks a state that drives itself.";
  return element(
    "figure",
    "graph wide",
    svgElement("svg", { ...frame, "aria-label": links.join("; ") }, head, ...arrows, ...nodes),
    element("p", "note", caption),
  );
}

/** Bent to one side, so that two states which drive each other get two arrows. */
function arrow([x0, y0]: number[], [x1, y1]: number[]) {
  const length = Math.hypot(x1 - x0, y1 - y0);
  const via = [(x0 + x1) / 2 + (BEND * (y1 - y0)) / length, (y0 + y1) / 2 - (BEND * (x1 - x0)) / length];
  const rim = (x: number, y: number) => {
    const share = (NODE_RADIUS + 2) / Math.hypot(via[0] - x, via[1] - y);
    return `${x + share * (via[0] - x)},${y + share * (via[1] - y)}`;
  };
  return svgElement("path", { d: `M${rim(x0, y0)} Q${via.join()} ${rim(x1, y1)}`, "marker-end": "url(#arrowhead)" });
}
