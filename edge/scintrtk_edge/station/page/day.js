// The drawings of the last 24 hours. A `day` has the minutes, their rows as objects, the events, and its span.

import { Chart, HEAT, LEVEL, roundTicks, shade } from "./chart.js";

export const QUANTITIES = {
  s4: { name: "S4", strong: 1 },
  sigma_phi_rad: { name: "σφ (rad)", strong: 1 },
  roti_tecu_min: { name: "ROTI (TECU/min)", strong: 4 },
  vtec_tecu: { name: "Vertical TEC (TECU)" },
};
const QUALITIES = ["fixed", "float", "dgnss", "single"];
const METRES_PER_DEGREE = 111195;
const LINEAR_M = 0.01;
const RADIANS = Math.PI / 180;

export const gpsSeconds = (time) => (Date.parse(`${time}Z`) - Date.UTC(1980, 0, 6)) / 1000;
const hourAndMinute = (seconds) => new Date(1000 * seconds).toISOString().slice(11, 16);
const wrapped = (degrees) => ((degrees + 540) % 360) - 180;
const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
const highest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const known = (day, key) => day.rows.filter((row) => row[key] !== null);

function timeChart(canvas, day, height, ys, labelled = true) {
  const chart = new Chart(canvas, height, day.span, ys, { bottom: labelled ? 20 : 6 });
  const [start, end] = day.span;
  const step = 60 * [1, 2, 5, 10, 30, 60, 120, 180, 360].find((minutes) => (end - start) / minutes < canvas.clientWidth || minutes === 360);
  const ticks = [];
  for (let tick = Math.ceil(start / step) * step; tick <= end; tick += step) ticks.push(tick);
  chart.xAxis(ticks, labelled ? hourAndMinute : () => "");
  return chart;
}

export function drawSeries(canvas, day, key) {
  const rows = known(day, key);
  const limit = day.limits[key];
  const top = 1.1 * Math.max(highest(rows.map((row) => row[key])), 2 * (limit ?? 5));
  const chart = timeChart(canvas, day, rows.length ? 100 : 40, [0, top], false);
  if (!rows.length) return chart.text("no values", canvas.clientWidth / 2, 20);
  chart.yAxis(roundTicks(0, top, 4));
  const colours = Object.fromEntries([..."GERCJ"].map((system) => [system, chart.colour(system)]));
  const before = new Map();
  // In order of azimuth, so that no one system hides the others.
  for (const row of rows.sort((a, b) => a.end_s - b.end_s || a.azimuth_deg - b.azimuth_deg)) {
    const [point, colour] = [[row.end_s - 30, row[key]], colours[row.sat[0]] ?? "grey"];
    const isShort = day.span[1] - day.span[0] < 3 * 3600;
    if (isShort && before.get(row.sat)?.[0] === point[0] - 60) chart.line([before.get(row.sat), point], colour);
    chart.dot(...point, isShort ? 3 : 1.6, colour);
    before.set(row.sat, point);
  }
  if (limit) chart.line(day.span.map((time) => [time, limit]), chart.colour("faint"), [4, 3]);
}

export function drawFixState(canvas, day) {
  const chart = timeChart(canvas, day, 28, [0, 1], false);
  for (const { end_s, position } of day.minutes.filter((minute) => minute.position)) {
    const total = Object.values(position.seconds).reduce((a, b) => a + b);
    let below = 0;
    for (const quality of QUALITIES.filter((name) => position.seconds[name])) {
      const above = below + position.seconds[quality] / total;
      chart.block([end_s - 60, end_s], [below, above], chart.colour(quality));
      below = above;
    }
  }
}

// The median place of the minutes that were fixed throughout, or of all if there are none.
export function middleOf(minutes) {
  const positions = minutes.map((minute) => minute.position).filter(Boolean);
  const fixed = positions.filter(({ seconds }) => Object.keys(seconds).join() === "fixed");
  const chosen = fixed.length ? fixed : positions;
  return chosen.length ? [0, 1, 2].map((axis) => median(chosen.map(({ llh }) => llh[axis]))) : null;
}

// Each minute spans its extremes, on a scale that shows millimetres and metres together.
export function drawOffsets(canvas, day, axis) {
  const [latitude, longitude, height] = day.middle ?? [];
  const spans = day.minutes.filter((minute) => minute.position).map(({ end_s, position: { llh, lowest_m, highest_m, seconds } }) => {
    const east = wrapped(llh[1] - longitude) * METRES_PER_DEGREE * Math.cos(latitude * RADIANS);
    const offset = [east, (llh[0] - latitude) * METRES_PER_DEGREE, llh[2] - height][axis];
    const ends = [lowest_m, highest_m].map((extremes) => Math.asinh((offset + extremes[axis]) / LINEAR_M));
    return { end_s, ends, quality: QUALITIES.findLast((name) => seconds[name]) };
  });
  const reach = 1.1 * Math.max(highest(spans.flatMap(({ ends }) => ends.map(Math.abs))), Math.asinh(0.1 / LINEAR_M));
  const chart = timeChart(canvas, day, axis === 2 ? 84 : 70, [-reach, reach], axis === 2);
  const decade = 10 ** Math.floor(Math.log10(LINEAR_M * Math.sinh(reach)));
  const metres = (tick) => Number((LINEAR_M * Math.sinh(tick)).toPrecision(1)).toString();
  chart.yAxis([-decade, 0, decade].map((value) => Math.asinh(value / LINEAR_M)), metres);
  for (const { end_s, ends, quality } of spans) chart.block([end_s - 60, end_s], ends, chart.colour(quality));
}

// The rows that have this quantity, the highest last, each with its colour; and the ends of the scale.
export function coloured(day, key) {
  const rows = known(day, key).sort((a, b) => a[key] - b[key]);
  const { strong } = QUANTITIES[key];
  const [scale, top] = strong ? [HEAT, strong] : [LEVEL, 10 * Math.ceil(Math.max(rows.at(-1)?.[key] ?? 1, 1) / 10)];
  return { marks: rows.map((row) => ({ row, colour: shade(scale, row[key] / top) })), scale, top };
}

export function drawScale(canvas, { scale, top }) {
  const chart = new Chart(canvas, 34, [0, top], [0, 1], { left: 8 });
  chart.xAxis(roundTicks(0, top, 5));
  for (let step = 0; step < 100; step++) chart.block([(step * top) / 100, ((step + 1) * top) / 100], [0, 1], shade(scale, step / 100));
}

export function drawSatellites(canvas, day, { marks }) {
  const sats = [...new Set(marks.map(({ row }) => row.sat))].sort();
  const pitch = sats.length > 40 ? 8 : 12;
  const chart = timeChart(canvas, day, 26 + pitch * Math.max(sats.length, 1), [sats.length || 1, 0]);
  chart.pen.font = `${Math.min(pitch, 11)}px system-ui, sans-serif`;
  sats.forEach((sat, line) => chart.text(sat, chart.box.left - 5, chart.y(line + 0.5), "right"));
  for (const { row, colour } of marks) {
    const line = sats.indexOf(row.sat);
    chart.block([row.end_s - 60, row.end_s], [line + 0.94, line + 0.06], colour);
  }
}

const markSize = (marks) => (marks.length > 1500 ? 2.5 : 5);

export function drawTracks(canvas, day, { marks }) {
  const reach = 92 - day.mask_deg;
  const chart = new Chart(canvas, canvas.clientWidth, [-reach, reach], [-reach, reach], { left: 16, right: 16, top: 16, bottom: 16 });
  const place = (azimuth, elevation) => [Math.sin, Math.cos].map((part) => (90 - elevation) * part(azimuth * RADIANS));
  for (const { row, colour } of marks) chart.dot(...place(row.azimuth_deg, row.elevation_deg), markSize(marks), colour);
  for (const ring of [day.mask_deg, 60]) {
    chart.line(Array.from({ length: 73 }, (_, step) => place(5 * step, ring)), chart.colour("faint"), [2, 3]);
    chart.text(`${ring}°`, chart.x(0), chart.y(90 - ring) + 9);
  }
  [..."NESW"].forEach((name, quarter) => {
    const [x, y] = place(90 * quarter, day.mask_deg - 5);
    chart.text(name, chart.x(x), chart.y(y));
  });
}

export function drawMap(canvas, day, { marks }, land) {
  const [latitude, longitude] = day.middle ?? [day.rows[0]?.pierce_latitude_deg ?? 0, day.rows[0]?.pierce_longitude_deg ?? 0];
  const reach = 6; // degrees of arc; at an elevation of 30° the pierce point is 4.8° away
  const across = Math.min(reach / Math.cos(latitude * RADIANS), 180);
  const [xs, ys] = [[longitude - across, longitude + across], [latitude - reach, latitude + reach]];
  const chart = new Chart(canvas, canvas.clientWidth - 18, xs, ys, { left: 36 });
  chart.xAxis(roundTicks(...xs, 5), (tick) => `${Math.abs(wrapped(tick))}°${wrapped(tick) < 0 ? "W" : "E"}`);
  chart.yAxis(roundTicks(...ys, 5), (tick) => `${Math.abs(tick)}°${tick < 0 ? "S" : "N"}`);
  chart.clip();
  for (const { row, colour } of marks) {
    chart.dot(longitude + wrapped(row.pierce_longitude_deg - longitude), row.pierce_latitude_deg, markSize(marks), colour);
  }
  for (const turn of [-360, 0, 360]) {
    const near = land.filter((outline) => outline.some(([x, y]) => Math.abs(x + turn - longitude) < across && Math.abs(y - latitude) < reach));
    for (const outline of near) chart.line([...outline, outline[0]].map(([x, y]) => [x + turn, y]), chart.colour("faint"));
  }
  if (day.middle) chart.text("▲", chart.x(longitude), chart.y(latitude), "center", chart.colour("ink"));
}

export function drawOccurrence(canvas, day, key) {
  const limit = day.limits[key];
  const [seen, disturbed] = [Array(48).fill(0), Array(48).fill(0)];
  for (const row of known(day, key)) {
    const hours = (row.end_s - 30) / 3600 + (day.middle?.[1] ?? row.pierce_longitude_deg) / 15;
    const bin = Math.floor(2 * (hours + 12)) % 48;
    seen[bin] += 1;
    disturbed[bin] += row[key] >= limit;
  }
  const chart = new Chart(canvas, canvas.clientWidth - 18, [12, 36], [0, 100], { left: 30 });
  if (!limit) return chart.text("only for the three indices", canvas.clientWidth / 2, 40);
  chart.xAxis([12, 18, 24, 30, 36], (hour) => String(hour % 24).padStart(2, "0"));
  chart.yAxis([0, 25, 50, 75, 100]);
  seen.forEach((count, bin) => count && chart.block([12 + bin / 2, 12.45 + bin / 2], [0, (100 * disturbed[bin]) / count], shade(HEAT, 0.6)));
}

// The most disturbed minute of an event that has T and p.
export function peakOf(day, event) {
  const [start, end] = [event.start, event.end].map(gpsSeconds);
  const strength = (row) => Math.max(row.s4, row.sigma_phi_rad);
  const rows = known(day, "p").filter((row) => row.end_s > start && row.end_s <= end && event.satellites.includes(row.sat));
  return event.kind === "scintillation" ? rows.sort((a, b) => strength(b) - strength(a))[0] : undefined;
}

export function drawSpectrum(canvas, { t_rad2_hz, p }) {
  const ends = [-1, Math.log10(5)];
  const chart = new Chart(canvas, 64, ends, [-6, 3], { left: 34, bottom: 18 });
  chart.xAxis([-1, 0], (tick) => `${10 ** tick} Hz`);
  chart.yAxis([-4, 0], (tick) => (tick ? "10⁻⁴" : "1"));
  chart.clip();
  chart.line(ends.map((decades) => [decades, Math.log10(t_rad2_hz) - p * decades]), chart.colour("ink"));
}
