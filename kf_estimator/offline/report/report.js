// Ties the plots together: one window of time, one cursor, and findings that zoom.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const WHOLE = [0, DATA.duration || 1];
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };
const FINDING_MARGIN = 0.15, LEAST_FINDING_MARGIN_S = 2;

const view = { span: WHOLE, spells: [] };
const drawn = new Map(); // For each plot that has been drawn, what makes its figure.
const trackBox = document.getElementById("track");

function element(tag, parent, className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className }));
}

function redraw(box) {
  const { data, layout } = drawn.get(box)();
  Plotly.react(box, data, layout, CONFIG);
}

function show([start, end], spells = view.spells) {
  start = Math.max(start, WHOLE[0]);
  end = Math.min(end, WHOLE[1]);
  Object.assign(view, { span: end > start ? [start, end] : WHOLE, spells });
  for (const box of drawn.keys()) redraw(box);
  announce();
}

function announce() {
  document.getElementById("window").textContent =
    view.span.map((time) => `${time.toFixed(1)} s`).join(" to ");
  point(null);
}

function showWhole() {
  select(null);
  show(WHOLE, []);
}

function legendEntry(caption, name, style, colour) {
  const entry = element("button", caption, "key");
  element("i", entry, style).style.color = colour;
  entry.append(name);
  return entry;
}

function addLegend(caption, box, lines) {
  for (const line of [...lines].reverse()) {
    const entry = legendEntry(caption, line.name, line.style, line.colour);
    entry.addEventListener("click", () => {
      line.hidden = entry.classList.toggle("hidden");
      if (drawn.has(box)) redraw(box);
    });
  }
}

function decodeLines(lines) {
  for (const line of lines) line.columns = line.columns.map(decoded);
}

function timeAt(box, event) {
  const { left, width } = box.getBoundingClientRect(), { l, r } = box.layout.margin;
  const share = (event.clientX - left - l) / (width - l - r), [start, end] = view.span;
  return share >= 0 && share <= 1 ? start + share * (end - start) : null;
}

function drawOverTime(box, figure) {
  if (drawn.has(box)) return;
  drawn.set(box, () => figure(view.span, view.spells));
  redraw(box);
  element("div", box, "cursor").hidden = true;
  box.on("plotly_relayout", (change) => {
    if (!("xaxis.range[0]" in change)) return;
    const values = box.layout.yaxis.range;
    show([change["xaxis.range[0]"], change["xaxis.range[1]"]]);
    if ("yaxis.range[0]" in change) Plotly.relayout(box, { "yaxis.range": values });
  });
  box.on("plotly_doubleclick", showWhole);
  box.addEventListener("mousemove", (event) => point(timeAt(box, event)));
  box.addEventListener("mouseleave", () => point(null));
}

// Puts the cursor of every plot at a time, and the robot where it then was.
function point(time) {
  const [start, end] = view.span;
  for (const box of drawn.keys()) {
    const cursor = box.querySelector(".cursor");
    if (!cursor) continue;
    const { l, r } = box.layout.margin;
    cursor.hidden = time === null;
    cursor.style.left = `${l + (time - start) / (end - start) * (box.layout.width - l - r)}px`;
  }
  if (DATA.track.estimate) placeRobot(time ?? end);
}

function placeRobot(time) {
  const [times, xs, ys, headings] = DATA.track.estimate.columns;
  const after = Math.min(search(times, time), times.length - 1), before = Math.max(after - 1, 0);
  const share = Math.min(Math.max((time - times[before]) / (times[after] - times[before]), 0), 1);
  const [x, y] = [xs, ys].map((c) => c[before] + (share || 0) * (c[after] - c[before]));
  const { margin, width, height, xaxis, yaxis } = trackBox.layout;
  const scale = (width - margin.l - margin.r) / (xaxis.range[1] - xaxis.range[0]);
  const place = (item, angle) => Object.assign(item.style, {
    left: `${margin.l + (x - xaxis.range[0]) * scale}px`,
    top: `${height - margin.b - (y - yaxis.range[0]) * scale}px`,
    transform: `translate(-50%, -50%) rotate(${-angle}rad)`,
    visibility: Number.isNaN(x) ? "hidden" : "visible",
  });
  const [long, short, angle] = ellipseAt(DATA.track.spread, time);
  const ellipse = document.getElementById("ellipse");
  ellipse.style.width = `${Math.min(2 * long * scale, 1e4)}px`;
  ellipse.style.height = `${Math.min(2 * short * scale, 1e4)}px`;
  place(ellipse, angle);
  place(document.getElementById("robot"), headings[share < 0.5 ? before : after]);
}

function setUpTrack(track) {
  decodeLines(track.lines);
  track.spread = track.spread.map(decoded);
  const last = track.lines[track.lines.length - 1];
  track.estimate = last.name === "estimate" ? last : null;
  const [across, up] = [1, 2].map((k) => extent(last.columns[k])).map(([low, high]) => high - low);
  const shape = Math.min(Math.max(up / across || 1, 0.8), 1.3);
  trackBox.style.height = `${Math.min(shape * trackBox.clientWidth, 0.66 * innerHeight)}px`;
  const zoomed = () => view.span[0] > WHOLE[0] || view.span[1] < WHOLE[1];
  drawn.set(trackBox, () => trackFigure(trackBox, track, view.span, zoomed()));
  redraw(trackBox);
  for (const id of track.estimate ? ["ellipse", "robot"] : []) element("div", trackBox).id = id;
  addLegend(trackBox.insertAdjacentElement("beforebegin", document.createElement("figcaption")),
    trackBox, track.lines);
  trackBox.on("plotly_relayout", () => point(null));
  trackBox.on("plotly_afterplot", () => point(null));
  trackBox.on("plotly_doubleclick", () => redraw(trackBox));
  trackBox.on("plotly_hover", ({ points }) => point(points[0].customdata ?? null));
}

function setUpStrips(box) {
  const caption = box.previousElementSibling;
  for (const strip of DATA.strips) {
    for (const state in strip.spans) strip.spans[state] = decoded(strip.spans[state]);
  }
  for (const state of DATA.states) legendEntry(caption, state, "block", STATE_COLOURS[state]);
  for (const [kind, times] of Object.entries(DATA.events)) {
    if (times.length) legendEntry(caption, kind, "tick", EVENT_COLOURS[kind]);
  }
  box.style.height = `${MARGIN.t + MARGIN.b + 24 * DATA.strips.length}px`;
  drawOverTime(box, (span, spells) => stripFigure(box, DATA, span, spells));
}

function setUpPlot(box) {
  const plot = DATA.plots[box.dataset.plot];
  decodeLines(plot.lines);
  if (plot.lines.length > 1) addLegend(box.previousElementSibling, box, plot.lines);
  const draw = () => drawOverTime(box, (span, spells) => timeFigure(box, plot, span, spells));
  if (!box.closest(".small")) return draw();
  new IntersectionObserver((seen) => seen.some((each) => each.isIntersecting) && draw(),
    { rootMargin: "300px" }).observe(box);
  window.addEventListener("beforeprint", draw);
}

function select(card) {
  for (const each of document.querySelectorAll(".finding")) {
    each.classList.toggle("chosen", each === card);
  }
  document.getElementById("chosen").textContent = card?.querySelector(".kind").textContent ?? "";
}

// To the whole of a finding, or to the one of its spells that `target` stands for.
function zoomTo(card, target) {
  const { sensor, channel, start_s, end_s, spells_s } = DATA.findings[card.dataset.finding];
  if (start_s === null) return showWhole();
  select(card);
  const [start, end] = spells_s[target.dataset.spell] ?? [start_s, end_s];
  const room = Math.max(FINDING_MARGIN * (end - start), LEAST_FINDING_MARGIN_S);
  show([start - room, end + room], spells_s);
  const shows = (box) => DATA.plots[box.dataset.plot].lines.some(
    (line) => line.source === `${sensor}.${channel}`);
  const own = [...document.querySelectorAll("[data-plot]")].find(shows);
  (own || document.getElementById("strips")).scrollIntoView({ block: "center" });
}

setUpStrips(document.getElementById("strips"));
if (trackBox) setUpTrack(DATA.track);
document.querySelectorAll("[data-plot]").forEach(setUpPlot);
for (const card of document.querySelectorAll("[data-finding]")) {
  // Selecting a finding's words, to copy its fix, is no click.
  card.addEventListener("click", ({ target }) => getSelection().isCollapsed && zoomTo(card, target));
  card.addEventListener("keydown", ({ key, target }) => key === "Enter" && zoomTo(card, target));
}
document.getElementById("whole").addEventListener("click", showWhole);
window.addEventListener("resize", () => show(view.span));
announce();
