// Draws the report's time plot. Each zoom thins the visible samples anew, so the browser never draws more than it shows.
"use strict";

const COLOURS = { size: "#0072B2", references: ["#E69F00", "#009E73", "#CC79A7"], other: "#555555" };
const SHADES = { rest: "#009E73", reference: "#E69F00", disturbed: "#D55E00", "no signal": "#555555" };
const HEIGHTS = { size: 2.4, load: 1.1 };
const BINS = 1500;

// Plotly reads some HTML in names, and a file's name must stay text.
const plain = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

// The inverse of `_trace` in time_plot.py.
async function unpack(trace) {
  const packed = Uint8Array.from(atob(trace.data), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const words = bytes.length / 4, count = words / 2;
  const step = (index) => {
    const word = bytes[index] | (bytes[words + index] << 8) | (bytes[2 * words + index] << 16) | (bytes[3 * words + index] << 24);
    return (word >>> 1) ^ -(word & 1);
  };
  const time = new Float64Array(count), values = new Float64Array(count);
  for (let index = 0, ticks = 0, units = 0; index < count; index++) {
    ticks += step(index);
    units += step(count + index);
    time[index] = trace.start + ticks * trace.tick;
    values[index] = units < 0 ? NaN : trace.low + units * trace.unit;
  }
  return { ...trace, time, values, digits: Math.max(0, Math.round(-Math.log10(trace.unit))) };
}

function firstFrom(time, moment) {
  let low = 0, high = time.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (time[middle] < moment) low = middle + 1;
    else high = middle;
  }
  return low;
}

// The samples of a span; where they are many, the lowest and highest of each bin.
function visible({ time, values }, [start, end]) {
  const first = Math.max(firstFrom(time, start) - 1, 0), stop = Math.min(firstFrom(time, end) + 1, time.length);
  const width = Math.ceil((stop - first) / BINS), x = [], y = [];
  for (let bin = first; bin < stop; bin += width) {
    let lowest = bin, highest = bin;
    for (let index = bin; index < Math.min(bin + width, stop); index++) {
      if (values[index] < values[lowest] || Number.isNaN(values[lowest])) lowest = index;
      if (values[index] > values[highest] || Number.isNaN(values[highest])) highest = index;
    }
    for (const index of new Set([Math.min(lowest, highest), Math.max(lowest, highest)])) {
      x.push(time[index]);
      y.push(Number.isNaN(values[index]) ? null : values[index]);
    }
  }
  return { x, y };
}

function band({ x, y }, sd, yaxis) {
  const edge = (sign) => y.map((value, index) => {
    const nearest = Math.min(firstFrom(sd.time, x[index]), sd.time.length - 1);
    return value === null ? null : value + (sign * 2 * sd.values[nearest]) / 1000;
  });
  const style = { x, yaxis, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  return [
    { ...style, y: edge(-1), showlegend: false },
    { ...style, y: edge(1), fill: "tonexty", fillcolor: "rgba(0,114,178,.25)", name: "± 2 standard uncertainties" },
  ];
}

function traces(plot, range) {
  const sd = plot.panels.find((panel) => panel.role === "sd")?.traces[0];
  const drawn = plot.panels.flatMap((panel, row) => panel.traces.flatMap((trace, number) => {
    const points = visible(trace, range), yaxis = `y${row + 1}`;
    const color = number ? COLOURS.references[(number - 1) % 3] : COLOURS[panel.role] ?? COLOURS.other;
    const line = {
      ...points, yaxis, name: plain(trace.name), showlegend: panel.role === "size",
      mode: trace.style === "dots" ? "markers" : "lines", line: { color, width: 1.2 }, marker: { color, size: 3.5 },
      hovertemplate: `%{y:.${trace.digits}f}`,
    };
    return panel.role === "size" && !number && sd ? [...band(points, sd, yaxis), line] : [line];
  }));
  const key = (name) => ({ x: [null], y: [null], name, mode: "markers", marker: { color: SHADES[name], size: 12, symbol: "square", opacity: 0.3 } });
  return [...drawn, ...Object.keys(plot.spans).map(key)];
}

function layout(plot, range) {
  const heights = plot.panels.map((panel) => HEIGHTS[panel.role] ?? 0.9), total = heights.reduce((a, b) => a + b);
  const result = {
    height: 90 + 105 * total, margin: { l: 90, r: 10, t: 30, b: 45 }, hovermode: "x unified", hoversubplots: "axis",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" }, font: { family: "system-ui, sans-serif", size: 12 },
    xaxis: { title: { text: "time [s]" }, range: [...range], anchor: `y${heights.length}`, hoverformat: ".3f", exponentformat: "none" },
    shapes: Object.entries(plot.spans).flatMap(([name, spans]) => spans.map(([x0, x1]) => (
      { type: "rect", yref: "paper", x0, x1, y0: 0, y1: 1, layer: "below", fillcolor: SHADES[name], opacity: 0.14,
        line: { width: name === "disturbed" ? 3 : 0, color: SHADES[name] } }))),
  };
  let top = 1;
  plot.panels.forEach((panel, row) => {
    const bottom = Math.max(top - heights[row] / total, 0);
    result[`yaxis${row ? row + 1 : ""}`] = {
      domain: [bottom + 0.02, top], title: { text: panel.label.replace(" [", "<br>["), font: { size: 12 } }, fixedrange: true, autorange: true, zeroline: false,
      rangemode: panel.role === "sd" ? "tozero" : "normal", exponentformat: "none",
    };
    top = bottom;
  });
  return result;
}

// Dashed lines at the ends of the calibration; beyond them a sample has flag 2.
function calibratedRange(plot, drawn) {
  const yref = `y${plot.panels.findIndex((panel) => panel.role === "size") + 1}`;
  const shown = drawn.filter((trace) => trace.yaxis === yref).flatMap((trace) => trace.y).filter((y) => y !== null);
  const inView = (y) => shown.some((each) => each < y) && shown.some((each) => each > y);
  return (plot.calibrated ?? []).filter(inView).map((y) => (
    { type: "line", xref: "paper", yref, x0: 0, x1: 1, y0: y, y1: y, line: { dash: "dash", width: 1, color: "#888" } }));
}

async function main() {
  const plot = JSON.parse(document.getElementById("time-data").textContent), element = document.getElementById("time-plot");
  for (const panel of plot.panels) panel.traces = await Promise.all(panel.traces.map(unpack));
  const times = plot.panels[0].traces[0].time, whole = [times[0], times[times.length - 1]];
  const config = { displaylogo: false, responsive: true, doubleClick: "autosize", modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]] };
  const draw = (range) => {
    const drawn = traces(plot, range), frame = { ...layout(plot, range), dragmode: element.layout?.dragmode ?? "zoom" };
    frame.shapes.push(...calibratedRange(plot, drawn));
    return Plotly.react(element, drawn, frame, config);
  };
  await draw(whole);
  element.on("plotly_relayout", (change) => {
    if (change["xaxis.autorange"]) draw(whole);
    else if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) draw(element.layout.xaxis.range);
  });
  element.dataset.drawn = "true";
}

main();
