// The two drawings. Both span -100 to 100, north up.

const RADIUS = 100;
const ELLIPSE_95 = Math.sqrt(5.991); // chi-squared with two degrees of freedom

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function polarGrid(radii) {
  return [
    ...radii.map((r) => shape("circle", { r, class: "grid" })),
    shape("path", { d: `M${-RADIUS} 0H${RADIUS}M0 ${-RADIUS}V${RADIUS}`, class: "grid" }),
    ...[["N", 0, -106], ["E", 106, 0], ["S", 0, 106], ["W", -106, 0]].map(([name, x, y]) => shape("text", { x, y }, name)),
  ];
}

export function s4Class(s4) {
  if (s4 === null) return "unknown";
  return s4 >= 0.6 ? "strong" : s4 >= 0.4 ? "moderate" : s4 >= 0.2 ? "weak" : "quiet";
}

export function distance(metres) {
  const [size, unit] = metres < 0.01 ? [1e-3, "mm"] : metres < 1 ? [0.01, "cm"] : metres < 1e3 ? [1, "m"] : [1e3, "km"];
  return `${Number((metres / size).toFixed(1))} ${unit}`;
}

// A satellite takes the colour of its worst signal.
export function drawSky(svg, signals) {
  const worst = new Map();
  for (const signal of signals) {
    if (signal.elevation_deg === null || signal.elevation_deg < 0) continue;
    if (!worst.has(signal.sat) || (signal.s4 ?? -1) > (worst.get(signal.sat).s4 ?? -1)) worst.set(signal.sat, signal);
  }
  const satellites = [...worst.values()].sort((a, b) => a.s4 - b.s4).map(({ sat, s4, elevation_deg, azimuth_deg }) => {
    const r = RADIUS * (1 - elevation_deg / 90);
    const angle = (azimuth_deg * Math.PI) / 180;
    const transform = `translate(${r * Math.sin(angle)} ${-r * Math.cos(angle)})`;
    return shape("g", { transform, class: `satellite ${s4Class(s4)}` }, shape("circle", { r: 8.5 }), shape("text", {}, sat));
  });
  const labels = [30, 60].map((degrees) => shape("text", { x: 8, y: 5 - RADIUS * (1 - degrees / 90) }, `${degrees}°`));
  svg.replaceChildren(...polarGrid([RADIUS / 3, (2 * RADIUS) / 3, RADIUS]), ...labels, ...satellites);
}

function roundUp(metres) {
  const decade = 10 ** Math.floor(Math.log10(metres));
  return decade * [1, 2, 4, 6, 10].find((step) => step * decade >= metres);
}

// Centred on the newest position, and scaled to the points of its kind, so that an early metre-level
// position does not shrink a centimetre track to a dot.
export function drawTrack(svg, track, position) {
  const grid = polarGrid([RADIUS / 2, RADIUS]);
  if (!position) return svg.replaceChildren(...grid);
  const { major_m, minor_m, azimuth_deg } = position.ellipse;
  const reaches = track.filter(([, , quality]) => quality === position.quality).map(([east, north]) => Math.hypot(east, north));
  const span = roundUp(Math.max(0.01, 1.1 * ELLIPSE_95 * major_m, ...reaches));
  const scale = RADIUS / span;
  const points = track
    .filter(([east, north]) => Math.hypot(east, north) <= span)
    .map(([east, north, quality]) => shape("circle", { cx: east * scale, cy: -north * scale, r: 1.5, class: `point ${quality}` }));
  const ellipse = shape("ellipse", {
    rx: ELLIPSE_95 * minor_m * scale,
    ry: ELLIPSE_95 * major_m * scale,
    transform: `rotate(${azimuth_deg})`,
    class: `ellipse ${position.quality}`,
  });
  const labels = [0.5, 1].map((part) => shape("text", { x: 14, y: 7 - part * RADIUS }, distance(part * span)));
  svg.replaceChildren(...grid, ...points, ellipse, shape("circle", { r: 2.6, class: "now" }), ...labels);
}
