// The values under the pointer. plotly.js would give the nearest point, even from beyond a gap.
"use strict";

const REACH_PIXELS = 3; // How near the pointer must be to a lone point, or to the end of a line.
const SAME_TIME_S = 5e-4; // Times are 32-bit floats.
const readout = document.body.appendChild(
  Object.assign(document.createElement("div"), { id: "readout", hidden: true }));

// The row that a line has for a time, or -1. A row of NaN stands in each of its gaps.
function rowAt({ style, columns: [times, values] }, time, reach) {
  const after = search(times, time);
  const known = (row) => Number.isFinite(values[row]);
  const joined = style !== "unused" && known(after - 1) && known(after);
  const apart = (row) => Math.abs(times[row] - time);
  const [nearest] = [after - 2, after - 1, after].filter(known).sort((a, b) => apart(a) - apart(b));
  return nearest !== undefined && (joined || apart(nearest) <= reach) ? nearest : -1;
}

function figures(value) {
  const whole = Math.abs(value) >= 1000;
  return whole ? value.toFixed(2) : String(Number(value.toPrecision(4)));
}

// That of the reading at a time, if the page has it. The filter's prediction includes the sensor's
// bias and correlated error, so this is not the distance between the two lines.
function innovationText(line, axis, time) {
  const own = DATA.plots[`innovation-${line.source}`]?.lines.find((each) => each.name === axis);
  const row = own ? search(own.columns[0], time - SAME_TIME_S) : -1;
  const found = own && Math.abs(own.columns[0][row] - time) <= SAME_TIME_S;
  return found ? `, innovation ${figures(own.columns[1][row])}` : "";
}

// A reading comes with its own time. So does any other value that is not from the pointer's.
function readoutText(line, key, time, reach) {
  const row = rowAt(line, time, reach), [times, values, halves] = line.columns;
  if (row < 0) return line.style === "raw" ? `${line.name}: none` : "";
  const value = line.style === "band" ? `±${figures(halves[row])}` : figures(values[row]);
  const dated = ["raw", "unused"].includes(line.style) || Math.abs(times[row] - time) > reach;
  const more = dated ? ` at ${times[row].toFixed(2)} s${innovationText(line, key, times[row])}` : "";
  return `${line.name}: ${value}${more}`;
}

// `key` is that of the plot, which for a plot of the motion is its axis.
function showReadout(key, time, secondsPerPixel, { clientX, clientY }) {
  readout.replaceChildren(`${time.toFixed(2)} s`);
  for (const line of DATA.plots[key].lines.filter((each) => !each.hidden).reverse()) {
    const words = readoutText(line, key, time, REACH_PIXELS * secondsPerPixel);
    if (words) legendEntry(readout, words, line.style, line.colour, line.marker, "div");
  }
  Object.assign(readout, { hidden: false }).style.left = "0";
  const { offsetWidth: width, offsetHeight: height } = readout;
  const right = clientX + 14 + width < document.documentElement.clientWidth;
  readout.style.left = `${Math.max(right ? clientX + 14 : clientX - 14 - width, 0)}px`;
  readout.style.top = `${Math.max(Math.min(clientY + 14, innerHeight - height), 0)}px`;
}
