// Turns the page's data into plotly.js figures, for one window of time. report.js uses it.
"use strict";

const INK = "#1f2933", GREY = "#7b8794", PALE = "#e4e7eb", UNSCORED = "#7b879430";
const STATE_COLOURS = {
  "fused": "#a9cfe6", "down-weighted": "#e69f00", "dropped": "#7b8794",
  "rejected": "#d5330f", "faulty": "#6a3d9a", "silent": "#ffffff",
};
const EVENT_COLOURS = { reset: INK, restart: "#009e73" };
const SYMBOLS = {
  "×": "x-thin", "○": "circle-open", "+": "cross-thin", "□": "square-open", "◇": "diamond-open",
  "△": "triangle-up-open", "▽": "triangle-down-open",
};
const MARGIN = { l: 56, r: 24, t: 8, b: 28 }; // The left one grows for labels that need more.
const MOST_DOTS = 900; // More readings than this are drawn as a line, which is far quicker.
const COARSE_PIXELS = 3; // A line that was thinned in wider stretches than this shows it.
const NAME_ROWS = 4, BAR_ROWS = 3, ROW_PIXELS = 5; // Of a sensor: its name, and its strip below.
const LEAST_NIS = 1e-3;

function decoded({ offset, f32 }) {
  const bytes = Uint8Array.from(atob(f32), (character) => character.charCodeAt(0));
  return Array.from(new Float32Array(bytes.buffer), (value) => value + offset);
}

// plotly.js reads tags and entities in its labels, and names come from the bag.
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

// The index of the first time that is not before `time`.
function search(times, time) {
  let low = 0, high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1; else high = middle;
  }
  return low;
}

// The rows in a window, and `extra` more at each end so that a line reaches the edge.
function within(columns, [start, end], extra = 0) {
  const first = Math.max(search(columns[0], start) - extra, 0);
  const last = search(columns[0], end + 1e-6) + extra;
  return columns.map((column) => column.slice(first, last));
}

function extent(values) {
  let low = Infinity, high = -Infinity;
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return low <= high ? [low, high] : [0, 0];
}

function padded([low, high], share, least) {
  const room = Math.max(share * (high - low), least);
  return [low - room, high + room];
}

function usual(sizes) {
  const known = sizes.filter(Number.isFinite).sort((a, b) => a - b);
  return known[Math.floor(0.75 * known.length)] || 0;
}

function axis(more) {
  return {
    gridcolor: PALE, zeroline: false, color: GREY, tickfont: { size: 11 }, automargin: true,
    ticks: "outside", ticklen: 6, tickcolor: "#fff", tickangle: 0, ...more,
  };
}

function timeAxis(box, span) {
  return axis({ range: [...span], ticksuffix: " s", nticks: Math.ceil(box.clientWidth / 90) });
}

function frame(box, margin, more) {
  return {
    width: box.clientWidth, height: box.clientHeight, margin: { ...margin }, showlegend: false,
    font: { family: getComputedStyle(box).fontFamily, size: 12, color: INK },
    plot_bgcolor: "#fff", paper_bgcolor: "#fff", hoverlabel: { namelength: -1 }, ...more,
  };
}

function isCoarse(line, box, [start, end]) {
  return line.stretch * (box.clientWidth - MARGIN.l - MARGIN.r) > COARSE_PIXELS * (end - start);
}

function shading(intervals) {
  return intervals.map(([x0, x1]) => ({
    type: "rect", xref: "x", yref: "paper", x0, x1, y0: 0, y1: 1, layer: "below",
    fillcolor: "rgba(230,159,0,0.10)", line: { width: 1, color: "rgba(230,159,0,0.5)" },
  }));
}

// The first draws all of a line. A `coarse` one is not joined: the slopes between the few values
// that are left of it would pass for a lag.
function traces(line, x, y, coarse) {
  const common = { type: "scatter", name: plain(line.name), x, y };
  const color = line.colour, raw = line.style === "raw";
  const dots = { mode: "markers", marker: { size: raw ? 4 : 3, color }, opacity: raw ? 0.75 : 1 };
  if (line.style === "unused") {
    const marker = { symbol: SYMBOLS[line.marker], size: 6, color, line: { width: 1.2, color } };
    return [{ ...common, mode: "markers", marker }];
  }
  if (coarse || (raw && x.length <= MOST_DOTS)) return [{ ...common, ...dots }];
  // Readings are the wider, so that they still show where the estimate lies on them.
  const joined = { mode: "lines", line: { width: raw ? 2.2 : 1.2, color }, opacity: raw ? 0.8 : 1 };
  const alone = (_, k) => !Number.isFinite(y[k - 1]) && !Number.isFinite(y[k + 1]);
  const lone = { ...common, ...dots, x: x.filter(alone), y: y.filter(alone), hoverinfo: "skip" };
  return [{ ...common, ...joined }, ...(lone.x.length ? [lone] : [])];
}

// One outline for each part between gaps.
function band(line, [times, middle, half], [low, high]) {
  // Kept near the view, because a browser draws a vast shape wrongly.
  const near = (value) => Math.min(Math.max(value, 2 * low - high), 2 * high - low);
  const x = [], y = [];
  for (let first = 0, end = 0; end <= times.length; end++) {
    if (Number.isFinite(middle[end] + half[end])) continue;
    for (let k = first; k < end; k++) { x.push(times[k]); y.push(near(middle[k] + half[k])); }
    for (let k = end - 1; k >= first; k--) { x.push(times[k]); y.push(near(middle[k] - half[k])); }
    x.push(null);
    y.push(null);
    first = end + 1;
  }
  const fill = { mode: "none", fill: "toself", fillcolor: line.colour + "22" };
  return { type: "scatter", name: plain(line.name), x, y, ...fill };
}

// Every value in the window is in view. A band counts by its usual width: its first is the prior's.
function valueRange(lines, span, log) {
  const values = lines.flatMap((line) => {
    const [, middle, half] = within(line.columns, span, line.style === "band" ? 1 : 0);
    if (!middle.some(Number.isFinite)) return [];
    const [low, high] = extent(middle), room = line.style === "band" ? usual(half) : 0;
    return [low - room, high + room];
  });
  if (log) return [Math.log10(LEAST_NIS) - 0.1, Math.log10(Math.max(...values, 30)) + 0.3];
  return padded(extent(values), 0.07, 1e-6);
}

function timeFigure(box, plot, span, intervals) {
  const lines = plot.lines.filter((line) => !line.hidden);
  const range = valueRange(lines, span, plot.log);
  const data = lines.flatMap((line) => {
    const columns = within(line.columns, span, 1);
    if (line.style === "band") return band(line, columns, range);
    const y = plot.log ? columns[1].map((value) => Math.max(value, LEAST_NIS)) : columns[1];
    return traces(line, columns[0], y, isCoarse(line, box, span));
  });
  const one = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1, line: { width: 1 } };
  const unscored = {
    type: "rect", name: "not scored", xref: "x", yref: "paper", x0: 0, x1: plot.unscored, y0: 0, y1: 1,
    layer: "below", fillcolor: UNSCORED, line: { width: 0 },
  };
  const layout = frame(box, MARGIN, {
    hovermode: false, xaxis: timeAxis(box, span),
    shapes: [
      ...shading(intervals), ...(plot.log ? [one] : []), ...(plot.unscored ? [unscored] : []),
    ],
    yaxis: axis({ range, nticks: 5, exponentformat: "none", ...(plot.log ? { type: "log" } : {}) }),
  });
  return { data, layout };
}

// For each column of pixels, the gravest state in it. Down-weighting is routine, so it only fills
// the column where it fills the time.
function stripRows(strip, states, [start, end], width) {
  const rows = Array.from({ length: BAR_ROWS }, () => new Array(width).fill(0));
  const place = (time) => Math.min(Math.max((time - start) / (end - start) * width, -2), width + 2);
  const paint = (state) => {
    const spans = strip.spans[state] || [], code = states.indexOf(state);
    for (let k = 0; k < spans.length; k += 2) {
      const from = place(spans[k]), to = place(spans[k + 1]);
      // A silence leaves in view the readings at its two ends.
      const first = Math.floor(from) + (state === "silent" && spans[k] > 0);
      const last = state === "silent" ? Math.floor(to) : Math.max(Math.ceil(to), first + 1);
      const tall = state !== "down-weighted" || to - from >= 1;
      for (const row of tall ? rows : rows.slice(-1)) {
        row.fill(code, Math.max(first, 0), Math.max(last, 0));
      }
    }
  };
  states.forEach(paint);
  return [...new Array(NAME_ROWS).fill(new Array(width).fill(null)), ...rows];
}

function stripFigure(box, { strips, states, events }, span, intervals) {
  const width = Math.max(Math.round((box.clientWidth - MARGIN.l - MARGIN.r) / 1.5), 1);
  const z = strips.flatMap((strip) => stripRows(strip, states, span, width));
  const names = z.map((_, row) => plain(strips[Math.floor(row / (NAME_ROWS + BAR_ROWS))].name));
  const dx = (span[1] - span[0]) / width;
  const data = [{
    type: "heatmap", z, x0: span[0] + dx / 2, dx, zmin: 0, zmax: states.length - 1,
    colorscale: states.map((state, k) => [k / (states.length - 1), STATE_COLOURS[state]]),
    text: z.map((row, k) => row.map((code) => `${names[k]}: ${states[code]}`)),
    showscale: false, hoverongaps: false, hovertemplate: "%{text} at %{x:.2f}<extra></extra>",
  }];
  for (const [kind, times] of Object.entries(events)) {
    data.push({
      type: "scatter", mode: "lines", name: kind, hoverinfo: "name+x",
      x: times.flatMap((time) => [time, time, null]), y: times.flatMap(() => [-1, z.length, null]),
      line: { width: 1, color: EVENT_COLOURS[kind] },
    });
  }
  const layout = frame(box, { ...MARGIN, t: 0 }, {
    shapes: shading(intervals), hovermode: "closest", xaxis: timeAxis(box, span),
    yaxis: { range: [z.length - 0.5, -0.5], fixedrange: true, visible: false },
  });
  return { data, layout };
}
