// Turns the page's data into plotly.js figures, for one window of time. report.js uses it.
"use strict";

const INK = "#1f2933", GREY = "#7b8794", PALE = "#e4e7eb";
const STATE_COLOURS = {
  "fused": "#a9cfe6", "down-weighted": "#e69f00", "dropped": "#7b8794",
  "rejected": "#d5330f", "distrusted": "#6a3d9a", "silent": "#ffffff",
};
const EVENT_COLOURS = { reset: INK, restart: "#009e73" };
const MARGIN = { l: 84, r: 18, t: 4, b: 24, autoexpand: false };
const TRACK_MARGIN = { l: 58, r: 8, t: 6, b: 42, autoexpand: false };
const MOST_DOTS = 900; // More readings than this are drawn as a line, which is far quicker.
const ELLIPSE_95 = -2 * Math.log(0.05);
const STRIP_ROWS = 4; // Three for the strip, and one between strips.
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

function axis(more) {
  return { gridcolor: PALE, zeroline: false, color: GREY, tickfont: { size: 11 }, ...more };
}

function frame(box, margin, more) {
  return {
    width: box.clientWidth, height: box.clientHeight, margin, showlegend: false,
    font: { family: getComputedStyle(box).fontFamily, size: 12, color: INK },
    plot_bgcolor: "#fff", paper_bgcolor: "#fff", hoverlabel: { namelength: -1 }, ...more,
  };
}

function shading(spells) {
  return spells.map(([x0, x1]) => ({
    type: "rect", xref: "x", yref: "paper", x0, x1, y0: 0, y1: 1, layer: "below",
    fillcolor: "rgba(230,159,0,0.10)", line: { width: 1, color: "rgba(230,159,0,0.5)" },
  }));
}

function trace(line, x, y) {
  const common = { type: "scatter", name: plain(line.name), x, y, hovertemplate: "%{y}" };
  const color = line.colour;
  if (line.style === "unused") {
    const marker = { symbol: "x-thin", size: 5, color, line: { width: 1, color } };
    return { ...common, mode: "markers", marker };
  }
  if (line.style === "raw" && x.length <= MOST_DOTS) {
    return { ...common, mode: "markers", marker: { size: 4, color }, opacity: 0.75 };
  }
  const raw = line.style === "raw";
  // Readings are the wider, so that they still show where the estimate lies on them.
  return { ...common, mode: "lines", line: { width: raw ? 2.2 : 1.2, color }, opacity: raw ? 0.8 : 1 };
}

function band(line, [times, middle, half], [low, high]) {
  // Kept near the view, because a browser draws a vast shape wrongly.
  const edge = (sign) => middle.map(
    (value, k) => Math.min(Math.max(value + sign * half[k], 2 * low - high), 2 * high - low));
  return {
    type: "scatter", name: plain(line.name), mode: "none", fill: "toself", hoverinfo: "skip",
    fillcolor: line.colour + "22",
    x: [...times, ...[...times].reverse()], y: [...edge(1), ...edge(-1).reverse()],
  };
}

// Every value in the window is in view. A band counts by its usual width: its first is the prior's.
function valueRange(lines, span, log) {
  const values = lines.flatMap((line) => {
    const [, middle, half] = within(line.columns, span, line.style === "band" ? 1 : 0);
    if (line.style !== "band") return middle.length ? extent(middle) : [];
    const usual = [...half].sort((a, b) => a - b)[Math.floor(0.75 * half.length)] || 0;
    const [low, high] = extent(middle);
    return [low - usual, high + usual];
  });
  if (log) return [Math.log10(LEAST_NIS) - 0.1, Math.log10(Math.max(...values, 30)) + 0.3];
  return padded(extent(values), 0.07, 1e-6);
}

function timeFigure(box, plot, span, spells) {
  const lines = plot.lines.filter((line) => !line.hidden);
  const range = valueRange(lines, span, plot.log);
  const data = lines.map((line) => {
    const columns = within(line.columns, span, 1);
    if (line.style === "band") return band(line, columns, range);
    const y = plot.log ? columns[1].map((value) => Math.max(value, LEAST_NIS)) : columns[1];
    return trace(line, columns[0], y);
  });
  const one = { type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1, line: { width: 1 } };
  const layout = frame(box, { ...MARGIN, l: box.closest(".small") ? 58 : MARGIN.l }, {
    hovermode: "x unified", shapes: [...shading(spells), ...(plot.log ? [one] : [])],
    xaxis: axis({ range: [...span], ticksuffix: " s", hoverformat: ".2f", showspikes: false }),
    yaxis: axis({ range, hoverformat: ".5~g", type: plot.log ? "log" : "linear", nticks: 6 }),
  });
  return { data, layout };
}

// For each column of pixels, the gravest state in it. Down-weighting is routine, so it only fills
// the column where it fills the time.
function stripRows(strip, states, [start, end], width) {
  const rows = Array.from({ length: STRIP_ROWS - 1 }, () => new Array(width).fill(0));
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
  return [...rows, new Array(width).fill(null)];
}

function stripFigure(box, { strips, states, events }, span, spells) {
  const width = Math.max(Math.round((box.clientWidth - MARGIN.l - MARGIN.r) / 1.5), 1);
  const z = strips.flatMap((strip) => stripRows(strip, states, span, width));
  const names = z.map((_, row) => plain(strips[Math.floor(row / STRIP_ROWS)].name));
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
  const short = (name) => plain(name.length > 11 ? name.slice(0, 10) + "…" : name);
  const layout = frame(box, MARGIN, {
    shapes: shading(spells), hovermode: "closest", xaxis: axis({ range: [...span], ticksuffix: " s" }),
    yaxis: axis({
      range: [z.length - 1, -1], fixedrange: true, showgrid: false, color: INK,
      tickvals: strips.map((_, k) => STRIP_ROWS * k + 1),
      ticktext: strips.map((strip) => short(strip.name)),
    }),
  });
  return { data, layout };
}

// The 95% ellipse at a time: its two half-axes, and the angle of the longer.
function ellipseAt([times, ...covariance], time) {
  const [xx, xy, yy] = covariance.map((c) => c[Math.min(search(times, time), times.length - 1)]);
  const middle = (xx + yy) / 2, apart = Math.hypot((xx - yy) / 2, xy);
  const half = (variance) => Math.sqrt(ELLIPSE_95 * Math.max(variance, 0)) || 0;
  return [half(middle + apart), half(middle - apart), Math.atan2(2 * xy, xx - yy) / 2 || 0];
}

// The whole run in grey, and over it the window's part, which the view fits.
function trackFigure(box, track, span, zoomed) {
  const data = [], xs = [], ys = [];
  if (zoomed && track.estimate) {
    const [, x, y] = track.estimate.columns;
    data.push({ type: "scatter", mode: "lines", x, y, hoverinfo: "skip", line: { color: PALE } });
  }
  for (const line of track.lines.filter((each) => !each.hidden)) {
    const [times, x, y] = within(line.columns, span, line.style === "line" ? 1 : 0);
    const hovertemplate = "%{customdata:.2f} s: %{x:.2f}, %{y:.2f}";
    data.push({ ...trace(line, x, y), customdata: times, hovertemplate });
    // One wild fix would shrink the whole run's track to a dot.
    if (x.length && (zoomed || line.style !== "unused")) {
      xs.push(...extent(x));
      ys.push(...extent(y));
    }
  }
  const [names, x, y] = [0, 1, 2].map((k) => track.beacons.map((beacon) => beacon[k]));
  data.push({
    type: "scatter", mode: names.length <= 12 ? "markers+text" : "markers", x, y,
    text: names.map(plain), textposition: "top center", textfont: { size: 10, color: GREY },
    cliponaxis: false, hoverinfo: "text", marker: { symbol: "triangle-up", size: 9, color: "#cc79a7" },
  });
  if (!zoomed) { xs.push(...x); ys.push(...y); }
  const { l, r, t, b } = TRACK_MARGIN, pixels = [box.clientWidth - l - r, box.clientHeight - t - b];
  const views = [xs, ys].map((values) => padded(extent(values), 0.09, 0.25));
  const scale = Math.max(...views.map(([low, high], k) => (high - low) / pixels[k]));
  const [xaxis, yaxis] = views.map(([low, high], k) => axis({
    range: [-1, 1].map((sign) => (low + high + sign * scale * pixels[k]) / 2),
    title: { text: track.titles[k], standoff: 6 },
  }));
  yaxis.scaleanchor = "x";
  return { data, layout: frame(box, TRACK_MARGIN, { xaxis, yaxis, hovermode: "closest" }) };
}
