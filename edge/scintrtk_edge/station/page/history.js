// Keeps the last 24 hours up to date, and fills their part of the page.

import * as draw from "./day.js";
import { byId, clock, element, eventName, fixed } from "./parts.js";

const DAY_S = 86400;
let history = null;
let land = [];
let shownState = null;

const fetched = async (name) => (await fetch(name, { signal: AbortSignal.timeout(30000) })).json();

function outlines({ outlines, step_deg }) {
  return outlines.map((steps) => {
    let [x, y] = [0, 0];
    return Array.from({ length: steps.length / 2 }, (_, n) => [(x += steps[2 * n]) * step_deg, (y += steps[2 * n + 1]) * step_deg]);
  });
}

// The whole day is a megabyte or two, so it is fetched only when the newest minutes do not join what is here.
async function refresh() {
  const latest = history && (await fetched("history-latest.json"));
  const first = latest?.minutes[0]?.end_s;
  if (history?.minutes.some((minute) => minute.end_s === first)) {
    const start = latest.minutes.at(-1).end_s - DAY_S;
    const earlier = history.minutes.filter(({ end_s }) => end_s > start && end_s < first);
    history = { ...latest, minutes: [...earlier, ...latest.minutes] };
  } else {
    history = await fetched("history.json");
  }
  if (!land.length) land = outlines(await fetched("land.json"));
}

function eventRow(day, event) {
  const peak = draw.peakOf(day, event);
  const minutes = Math.round((draw.gpsSeconds(event.end) - draw.gpsSeconds(event.start)) / 60);
  const cells = [
    clock(event.start).slice(5, 16),
    `${minutes}${event.ended ? "" : " so far"}`,
    element("span", `dot ${event.kind === "scintillation" ? event.severity : "unknown"}`, eventName(event)),
    ...[event.peak_s4, event.peak_sigma_phi_rad, event.peak_roti_tecu_min].map((value) => fixed(value, 2)),
    peak ? element("canvas", "spectrum") : "–",
    peak ? `${peak.p.toFixed(2)} (${peak.sat})` : "–",
    element("span", "names", event.satellites.join(" ")),
  ];
  const row = element("tr", "first", ...cells.map((cell) => element("td", "", cell)));
  byId("day-events").append(row);
  if (peak) draw.drawSpectrum(row.querySelector("canvas"), peak);
}

function show() {
  byId("day").hidden = !history?.minutes.length;
  if (byId("day").hidden) return;
  const { minutes, columns } = history;
  const named = (values) => Object.fromEntries(columns.map((name, n) => [name, values[n]]));
  const rows = minutes.flatMap(({ end_s, rows }) => rows.map((values) => ({ end_s, ...named(values) })));
  const end = minutes.at(-1).end_s;
  const day = { ...history, rows, span: [Math.min(minutes[0].end_s - 60, end - 600), end], middle: draw.middleOf(minutes) };
  const last = clock(new Date(Date.UTC(1980, 0, 6) + 1000 * end).toISOString()).slice(0, 16);
  byId("day-scope").textContent = `${minutes.length} minutes up to ${last} GPS time; signals near L1 above ${day.mask_deg}°`;
  for (const key of Object.keys(draw.QUANTITIES)) draw.drawSeries(byId(`day-${key}`), day, key);
  draw.drawFixState(byId("day-fix"), day);
  ["east", "north", "up"].forEach((name, axis) => draw.drawOffsets(byId(`day-${name}`), day, axis));
  const key = document.querySelector("[name=quantity]:checked").value;
  const colours = draw.coloured(day, key);
  byId("day-quantity").textContent = draw.QUANTITIES[key].name;
  byId("day-limit").textContent = key in day.limits ? `% at ${day.limits[key]} or more, by solar hour` : "";
  draw.drawScale(byId("day-scale"), colours);
  draw.drawTracks(byId("day-sky"), day, colours);
  draw.drawMap(byId("day-map"), day, colours, land);
  draw.drawOccurrence(byId("day-occurrence"), day, key);
  if (byId("day-satellites").parentElement.open) draw.drawSatellites(byId("day-satellites"), day, colours);
  byId("day-events").replaceChildren();
  for (const event of history.events.toReversed()) eventRow(day, event);
}

// Call it with each status. A fetch that fails is tried again with the next.
export async function followHistory(status) {
  const state = JSON.stringify([status.history_end, status.events]);
  if (state === shownState) return;
  shownState = state;
  await refresh().catch(() => (shownState = null));
  show();
}

byId("day").addEventListener("change", show);
byId("day").addEventListener("toggle", show, true);
window.addEventListener("resize", show);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", show);
