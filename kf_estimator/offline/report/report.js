// Ties the plots together: one window of time, one cursor, and findings that zoom.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const WHOLE = [0, DATA.duration || 1];
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };
const FINDING_MARGIN = 0.15, LEAST_FINDING_MARGIN_S = 2;
const LEAST_DRAG_PIXELS = 30; // Of a finger, across a plot, to zoom.

const view = { span: WHOLE, intervals: [] };
const drawn = new Map(); // For each plot that has been drawn, what makes its figure.
const areas = new Map(); // For each of them, where its axes are in its box.
const trackBox = document.getElementById("track");

function element(tag, parent, className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className }));
}

function isZoomed() {
  return view.span[0] > WHOLE[0] || view.span[1] < WHOLE[1];
}

function redraw(box) {
  const { data, layout } = drawn.get(box)();
  Plotly.react(box, data, layout, CONFIG);
  measure(box);
}

function measure(box) {
  const outer = box.getBoundingClientRect();
  const { left, top, width, height } = box.querySelector(".nsewdrag").getBoundingClientRect();
  areas.set(box, { left: left - outer.left, top: top - outer.top, width, height });
}

function draw(box, figure) {
  drawn.set(box, figure);
  redraw(box);
  box.on("plotly_afterplot", () => measure(box));
  // plotly.js would take every swipe for a zoom. A tap still arrives, as a mouse's events.
  box.addEventListener("touchstart", (event) => event.stopPropagation(), { capture: true, passive: true });
}

function thinningNote(box) {
  return box.insertAdjacentElement("afterend", Object.assign(document.createElement("p"), {
    className: "thinned", hidden: true,
  }));
}

// Says so wherever it could be seen that values are missing.
function noteThinning(note, box, lines) {
  const told = (line) => !line.hidden && (isZoomed() || isCoarse(line, box, view.span));
  const thin = lines.filter((line) => line.stretch && told(line));
  const stretch = Number(Math.max(0, ...thin.map((line) => line.stretch)).toPrecision(2));
  const names = thin.map((line) => line.name).join(" · ");
  note.hidden = !thin.length;
  note.textContent = `Thinned to a few values every ${stretch} s: ${names}`;
}

function show([start, end], intervals = view.intervals) {
  start = Math.max(start, WHOLE[0]);
  end = Math.min(end, WHOLE[1]);
  Object.assign(view, { span: end > start ? [start, end] : WHOLE, intervals });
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

function legendEntry(parent, name, style, colour, marker = "", tag = "button") {
  const entry = element(tag, parent, "key"), sign = element("i", entry, style);
  sign.style.color = colour;
  if (style === "unused") sign.textContent = marker;
  entry.append(name);
  return entry;
}

function addLegend(caption, box, lines) {
  for (const line of [...lines].reverse()) {
    const entry = legendEntry(caption, line.name, line.style, line.colour, line.marker);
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
  const { left, width } = areas.get(box), [start, end] = view.span;
  const share = (event.clientX - box.getBoundingClientRect().left - left) / width;
  return start + Math.min(Math.max(share, 0), 1) * (end - start);
}

// The browser takes a swipe up or down for itself, and cancels the pointer. One across zooms.
// Two taps are two readouts, and no double click.
function zoomByTouch(box) {
  let first = null;
  box.on("plotly_doubleclick", () => first || showWhole());
  box.addEventListener("pointerdown", (event) => { first = event.pointerType === "touch" ? event : null; });
  box.addEventListener("pointerup", (last) => {
    if (!first || Math.abs(last.clientX - first.clientX) < LEAST_DRAG_PIXELS) return;
    show([first, last].map((event) => timeAt(box, event)).sort((a, b) => a - b));
  });
}

function drawOverTime(box, figure) {
  if (drawn.has(box)) return;
  draw(box, () => figure(view.span, view.intervals));
  zoomByTouch(box);
  element("div", box, "cursor").hidden = true;
  box.on("plotly_relayout", (change) => {
    if (!("xaxis.range[0]" in change)) return;
    const values = box.layout.yaxis.range;
    show([change["xaxis.range[0]"], change["xaxis.range[1]"]]);
    if ("yaxis.range[0]" in change) Plotly.relayout(box, { "yaxis.range": values });
  });
  box.addEventListener("mousemove", (event) => {
    const time = timeAt(box, event), [start, end] = view.span;
    point(time);
    const key = box.dataset.plot;
    if (key) showReadout(key, time, (end - start) / areas.get(box).width, event);
  });
  box.addEventListener("mouseleave", () => point(null));
}

// Puts the cursor of every plot at a time, and the robot where it then was.
function point(time) {
  const [start, end] = view.span;
  if (time === null) readout.hidden = true;
  for (const [box, { left, width }] of areas) {
    const cursor = box.querySelector(".cursor");
    if (!cursor) continue;
    cursor.hidden = time === null;
    cursor.style.left = `${left + (time - start) / (end - start) * width}px`;
  }
  if (DATA.track.estimate) placeRobot(time ?? end);
}

function placeRobot(time) {
  const [times, xs, ys, headings] = DATA.track.estimate.columns;
  const after = Math.min(search(times, time), times.length - 1), before = Math.max(after - 1, 0);
  const share = Math.min(Math.max((time - times[before]) / (times[after] - times[before]), 0), 1);
  const [x, y] = [xs, ys].map((c) => c[before] + (share || 0) * (c[after] - c[before]));
  const { xaxis, yaxis } = trackBox.layout, area = areas.get(trackBox);
  const scale = area.width / (xaxis.range[1] - xaxis.range[0]);
  for (const key in area) document.getElementById("axes").style[key] = `${area[key]}px`;
  const place = (item, angle) => Object.assign(item.style, {
    left: `${(x - xaxis.range[0]) * scale}px`,
    top: `${area.height - (y - yaxis.range[0]) * scale}px`,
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
  const caption = trackBox.insertAdjacentElement("beforebegin", document.createElement("figcaption"));
  addLegend(caption, trackBox, track.lines);
  const note = thinningNote(trackBox);
  draw(trackBox, () => {
    noteThinning(note, trackBox, track.lines);
    return trackFigure(trackBox, track, view.span, isZoomed());
  });
  const axes = Object.assign(element("div", trackBox), { id: "axes" }); // It clips what it holds.
  for (const id of track.estimate ? ["ellipse", "robot"] : []) element("div", axes).id = id;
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
  const pitch = ROW_PIXELS * (NAME_ROWS + BAR_ROWS);
  box.style.height = `${MARGIN.b + pitch * DATA.strips.length}px`;
  drawOverTime(box, (span, intervals) => stripFigure(box, DATA, span, intervals));
  DATA.strips.forEach(({ name }, k) => {
    const label = Object.assign(element("div", box, "strip-name"), { textContent: name });
    Object.assign(label.style, { left: `${MARGIN.l}px`, top: `${pitch * k + 4}px` });
  });
}

function setUpPlot(box) {
  const plot = DATA.plots[box.dataset.plot], caption = box.previousElementSibling;
  decodeLines(plot.lines);
  if (plot.lines.length > 1 || plot.lines[0]?.style === "unused") addLegend(caption, box, plot.lines);
  if (plot.unscored) legendEntry(caption, `first ${plot.unscored} s, not scored`, "block", UNSCORED, "", "span");
  const note = thinningNote(box);
  const start = () => drawOverTime(box, (span, intervals) => {
    noteThinning(note, box, plot.lines);
    return timeFigure(box, plot, span, intervals);
  });
  if (!box.closest(".small")) return start();
  new IntersectionObserver((seen) => seen.some((each) => each.isIntersecting) && start(),
    { rootMargin: "300px" }).observe(box);
  window.addEventListener("beforeprint", start);
}

// However the bar wraps, a heading that is scrolled to comes to rest below it.
function clearOfBar() {
  const height = Math.max(...["bar", "zoom"].map((id) => document.getElementById(id).offsetHeight));
  document.documentElement.style.setProperty("--bar", `${height}px`);
}

function select(card) {
  for (const each of document.querySelectorAll(".finding")) {
    each.classList.toggle("chosen", each === card);
  }
  document.getElementById("chosen").textContent = card?.querySelector(".kind").textContent ?? "";
}

// To the whole of a finding, or to the one of its intervals that `target` stands for.
function zoomTo(card, target) {
  const { sensor, channel, start_s, end_s, spells_s } = DATA.findings[card.dataset.finding];
  if (start_s === null) return showWhole();
  select(card);
  const [start, end] = spells_s[target.dataset.interval] ?? [start_s, end_s];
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
let drawnWidth = innerWidth; // A phone's height changes whenever it scrolls.
window.addEventListener("resize", () => drawnWidth !== (drawnWidth = innerWidth) && show(view.span));
window.addEventListener("scroll", () => { readout.hidden = true; }, { passive: true });
for (const id of ["bar", "zoom"]) new ResizeObserver(clearOfBar).observe(document.getElementById(id));
announce();
