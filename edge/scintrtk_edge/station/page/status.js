// Polls status.json and fills the page.

import { followHistory } from "./history.js";
import { byId, clock, element, eventName, fixed } from "./parts.js";
import { distance, drawSky, drawTrack, s4Class } from "./plots.js";

const FIX_NAMES = { fixed: "RTK fixed", float: "RTK float", dgnss: "DGNSS", single: "Single point" };
const LIMITS = {
  ionosphere: "The ionosphere limits the fix: it differs too much between rover and base.",
  reflections: "Reflections limit the fix: signals are blocked or echoed near an antenna.",
  "too few satellites": "Too few satellites limit the fix.",
};

function bar(share) {
  const fill = element("i", "");
  fill.style.width = `${100 * Math.min(1, Math.max(0, share))}%`;
  return element("span", "bar", fill);
}

function entry(tone, title, ...details) {
  const lines = details.filter(Boolean).map((detail) => element("small", "", detail));
  return element("li", "", element("span", tone && `dot ${tone}`, title), ...lines);
}

function showHealth(health, label, problems) {
  byId("health").className = `badge ${health}`;
  byId("health").textContent = label;
  byId("problems").replaceChildren(...problems.map((problem) => element("li", health, problem)));
  document.body.classList.toggle("stale", health === "down");
}

function chance(probability) {
  if (probability === null) return "–";
  return probability > 0.9999 ? "> 99.99 %" : `${(Math.floor(1e4 * probability) / 100).toFixed(2)} %`;
}

function travel(velocity) {
  if (!velocity) return "–";
  const [east, north] = velocity;
  const speed = Math.hypot(east, north);
  const course = Math.round(360 + (Math.atan2(east, north) * 180) / Math.PI) % 360;
  return `${speed.toFixed(2)} m/s${speed > 0.1 ? `, ${course}°` : ""}`;
}

function showPosition(position) {
  byId("fix").className = position?.quality ?? "";
  byId("fix").textContent = position ? FIX_NAMES[position.quality] : "No position";
  byId("limit").textContent = LIMITS[position?.limited_by] ?? "";
  const figures = !position ? [] : [
    ["Latitude", fixed(position.latitude_deg, 8, "°")],
    ["Longitude", fixed(position.longitude_deg, 8, "°")],
    ["Ellipsoidal height", fixed(position.height_m, 3, " m")],
    ["Horizontal σ", distance(Math.hypot(position.ellipse.major_m, position.ellipse.minor_m))],
    ["Vertical σ", distance(position.sigma_up_m)],
    ["Horizontal bound, 99 %", distance(position.horizontal_bound_m)],
    ["Vertical bound, 99 %", distance(position.vertical_bound_m)],
    ["Chance of a right fix", chance(position.fix_probability)],
    ["Speed and course", travel(position.velocity_m_s)],
    ["Satellites", position.satellites],
    ["Ratio", fixed(position.ratio, 1)],
    ["Correction age", fixed(position.age_s, 1, " s")],
    ["Baseline", position.baseline_m === null ? "–" : distance(position.baseline_m)],
  ];
  showFigures("figures", figures);
}

function showFigures(id, figures) {
  byId(id).replaceChildren(...figures.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]));
}

// A base stands still, so its card takes the place of the track.
function showBase(base) {
  byId("base").hidden = !base;
  byId("rover").hidden = Boolean(base);
  if (!base) return;
  const waiting = base.survey_left_s ? `Surveying, ${Math.ceil(base.survey_left_s / 60)} min left` : "Not sending";
  byId("base-state").className = base.sending ? "ok" : "degraded";
  byId("base-state").textContent = base.sending ? "Sending" : waiting;
  showFigures("base-figures", [
    ["Latitude", fixed(base.latitude_deg, 8, "°")],
    ["Longitude", fixed(base.longitude_deg, 8, "°")],
    ["Ellipsoidal height", fixed(base.height_m, 3, " m")],
    ["Position", base.position_from === "given" ? "given" : "from its own survey"],
    ["Station number", base.station_id],
    ["Messages", base.messages.join(" ")],
    ["Clients", base.clients + (base.dropped_clients ? `, ${base.dropped_clients} dropped` : "")],
  ]);
  const details = ({ state, dropped_epochs }) => state + (dropped_epochs ? ` · ${dropped_epochs} epochs dropped` : "");
  byId("senders").replaceChildren(...base.senders.map((sender) => entry("", sender.name, details(sender))));
}

function signalRow(signal, row, signals) {
  const first = signals[row - 1]?.sat !== signal.sat;
  const cell = (...children) => element("td", "", ...children);
  return element(
    "tr",
    first ? "first" : "",
    cell(element(first ? "b" : "small", "", signal.sat), ` ${signal.signal}`),
    cell(first ? fixed(signal.elevation_deg, 0, "°") : ""),
    cell(fixed(signal.cn0_dbhz, 0), bar((signal.cn0_dbhz - 20) / 35)),
    cell(element("span", signal.s4 === null ? "" : `chip ${s4Class(signal.s4)}`, fixed(signal.s4, 2))),
    cell(fixed(signal.sigma_phi_rad, 2)),
    element("td", "roomy", fixed(signal.roti_tecu_min, 2)),
    element("td", "roomy", fixed(signal.phase_sigma_mm, 1)),
    cell(fixed(signal.weight, 2), bar(signal.weight)),
  );
}

function linkEntry(link) {
  const facts = [
    link.data_age_s === null ? "no measurements yet" : `last epoch ${link.data_age_s.toFixed(0)} s ago`,
    link.rate_hz && `${Number(link.rate_hz.toPrecision(2))} Hz`,
    `${(link.bytes / 1e6).toFixed(1)} MB`,
    link.missed_epochs && `${link.missed_epochs} epochs missed`,
    link.damaged_frames && `${link.damaged_frames} damaged frames`,
  ];
  return entry(link.fresh ? "ok" : "down", `${link.role}: ${link.name}`, facts.filter(Boolean).join(" · "));
}

function storageEntries(storage) {
  if (!storage) return [];
  return [entry(storage.logging ? "ok" : "down", "storage", `${(storage.free_bytes / 1e9).toFixed(1)} GB free`)];
}

function eventEntry(event) {
  const span = event.ended ? `${clock(event.start)} to ${clock(event.end).slice(11)}` : `since ${clock(event.start)}`;
  return entry(event.severity, `${eventName(event)}: ${event.satellites.join(" ")}`, span);
}

function show(status) {
  document.title = `${status.name} · ${status.position?.quality ?? "no position"}`;
  byId("name").textContent = status.name;
  byId("time").textContent = status.time ? `${clock(status.time)} GPS time` : "waiting for the time";
  showHealth(status.health, status.health, status.problems);
  showPosition(status.position);
  showBase(status.base);
  drawTrack(byId("track"), status.track, status.position);
  drawSky(byId("sky"), status.signals);
  byId("signals").replaceChildren(...status.signals.map(signalRow));
  byId("links").replaceChildren(...status.links.map(linkEntry), ...storageEntries(status.storage));
  byId("events").replaceChildren(...status.events.map(eventEntry));
  byId("messages").replaceChildren(...status.messages.map(({ time, text }) => entry("", text, clock(time))));
  followHistory(status);
}

async function poll() {
  try {
    const reply = await fetch("status.json", { signal: AbortSignal.timeout(5000) });
    show(await reply.json());
  } catch {
    showHealth("down", "unreachable", ["The station does not answer."]);
    showPosition(null);
    showBase(null);
  }
  setTimeout(poll, 1000);
}

poll();
