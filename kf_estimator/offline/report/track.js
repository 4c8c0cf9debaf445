// The figure of the track from above. It builds on draw.js.
"use strict";

const TRACK_MARGIN = { l: 58, r: 20, t: 8, b: 46 };
const ELLIPSE_95 = -2 * Math.log(0.05);
const LABEL_SIZE = 10, LABEL_GAP = 7; // Pixels: the font, and from a beacon to its name.
const LABEL_SIDES = {
  "top center": [0, 1], "bottom center": [0, -1], "middle right": [1, 0], "middle left": [-1, 0],
  "top right": [1, 1], "top left": [-1, 1], "bottom right": [1, -1], "bottom left": [-1, -1],
};
const ruler = document.createElement("canvas").getContext("2d");

// The 95% ellipse at a time: its two half-axes, and the angle of the longer.
function ellipseAt([times, ...covariance], time) {
  const [xx, xy, yy] = covariance.map((c) => c[Math.min(search(times, time), times.length - 1)]);
  const middle = (xx + yy) / 2, apart = Math.hypot((xx - yy) / 2, xy);
  const half = (variance) => Math.sqrt(ELLIPSE_95 * Math.max(variance, 0)) || 0;
  return [half(middle + apart), half(middle - apart), Math.atan2(2 * xy, xx - yy) / 2 || 0];
}

// For each beacon, a side on which its whole name is inside the axes and covers no other, or null.
// Of those, the one with the fewest of the `path`'s points. Places are in pixels.
function labelSides(box, names, places, path, [width, height]) {
  ruler.font = `${LABEL_SIZE}px ${getComputedStyle(box).fontFamily}`;
  const taken = places.map(([x, y]) => [x, y, 4, 4]); // A centre, a half-width and a half-height.
  const free = ([x, y, w, h]) => x > w && x + w < width && y > h && y + h < height && taken.every(
    ([u, v, a, b]) => Math.abs(x - u) >= w + a || Math.abs(y - v) >= h + b);
  const crossed = ([x, y, w, h]) => path.filter(
    ([u, v]) => Math.abs(x - u) < w && Math.abs(y - v) < h).length;
  return names.map((name, k) => {
    const w = ruler.measureText(name).width / 2 + 2, h = 0.75 * LABEL_SIZE, [x, y] = places[k];
    const [best] = Object.entries(LABEL_SIDES)
      .map(([side, [across, up]]) => (
        { side, room: [x + across * (w + LABEL_GAP - 2), y + up * (h + LABEL_GAP - 2), w, h] }))
      .filter(({ room }) => free(room))
      .map((each) => ({ ...each, crossed: crossed(each.room) }))
      .sort((a, b) => a.crossed - b.crossed);
    if (best) taken.push(best.room);
    return best?.side ?? null;
  });
}

function beaconTraces(box, { beacons, estimate }, [across, up], pixels, scale) {
  const [names, x, y] = [0, 1, 2].map((k) => beacons.map((beacon) => beacon[k]));
  const placed = (xs, ys) => xs.map((_, k) => [(xs[k] - across[0]) / scale, (ys[k] - up[0]) / scale]);
  const [, xs, ys] = (estimate?.columns ?? [[], [], []]).map(
    (column) => column.filter((_, k) => k % Math.ceil(column.length / MOST_DOTS) === 0));
  const sides = labelSides(box, names, placed(x, y), placed(xs, ys), pixels);
  const named = (values) => values.filter((_, k) => sides[k]);
  const marker = { symbol: "triangle-up", size: 9, color: "#cc79a7" };
  const common = { type: "scatter", marker, textfont: { size: LABEL_SIZE, color: INK } };
  return [
    { ...common, mode: "markers", x, y, hoverinfo: "text", text: names.map(plain) },
    {
      ...common, mode: "markers+text", x: named(x), y: named(y), hoverinfo: "skip",
      text: named(names).map(plain), textposition: named(sides),
    },
  ];
}

// The whole run in grey, and over it the window's part, which the view fits.
function trackFigure(box, track, span, zoomed) {
  const data = [], xs = [], ys = [], lines = track.lines.filter((each) => !each.hidden);
  const { l, r, t, b } = TRACK_MARGIN, pixels = [box.clientWidth - l - r, box.clientHeight - t - b];
  if (zoomed && track.estimate) {
    const [, x, y] = track.estimate.columns;
    data.push({ type: "scatter", mode: "lines", x, y, hoverinfo: "skip", line: { color: PALE } });
  }
  for (const line of lines) {
    const columns = within(line.columns, span, line.style === "line" ? 1 : 0), [, x, y] = columns;
    const hovertemplate = "%{customdata:.2f} s: %{x:.2f}, %{y:.2f}";
    const marks = traces(line, x, y, false);
    data.push(...marks.map((each, k) => k ? each : { ...each, customdata: columns[0], hovertemplate }));
    // One wild fix would shrink the whole run's track to a dot.
    if (x.some(Number.isFinite) && (zoomed || line.style !== "unused")) {
      xs.push(...extent(x));
      ys.push(...extent(y));
    }
  }
  if (!zoomed) for (const [, x, y] of track.beacons) { xs.push(x); ys.push(y); }
  // Room for an ellipse of the usual size. A larger one is cut off at the axes.
  const sizes = within(track.spread, span, 1)[0].map((time) => ellipseAt(track.spread, time)[0]);
  const views = [xs, ys].map((v) => padded(extent(v), 0.09, Math.max(1.1 * usual(sizes), 0.25)));
  const scale = Math.max(...views.map(([low, high], k) => (high - low) / pixels[k]));
  const ranges = views.map(
    ([low, high], k) => [-1, 1].map((sign) => (low + high + sign * scale * pixels[k]) / 2));
  data.push(...beaconTraces(box, track, ranges, pixels, scale));
  const [xaxis, yaxis] = ranges.map(
    (range, k) => axis({ range, title: { text: track.titles[k], standoff: 6 } }));
  yaxis.scaleanchor = "x";
  return { data, layout: frame(box, TRACK_MARGIN, { xaxis, yaxis, hovermode: "closest" }) };
}
