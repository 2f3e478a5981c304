// The page around the charts: colours, the legend, hovering and saving. A user's words only ever go in as text.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const summary = data.summary;

// Okabe and Ito's colours, then three of Paul Tol's. Shapes differ too, for print in grey.
const COLOURS = ["#e69f00", "#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#882255", "#999933", "#332288"];
const looks = new Map();
const hidden = new Set();
const redraws = [];

/** The optimum is black. */
function declareControllers(names, optimum) {
  names.filter((name) => name !== optimum).forEach((name, n) => {
    looks.set(name, { colour: COLOURS[n % COLOURS.length], shape: n + 1, dash: Math.floor(n / COLOURS.length) });
  });
  if (names.includes(optimum)) looks.set(optimum, { colour: "#000", shape: 0, dash: 2 });
  const swatch = (parent, name) => parent.insert("span", ":first-child").attr("class", "swatch").style("background", looks.get(name).colour);
  for (const name of names) {
    const button = d3.select("#legend").append("button").datum(name).attr("aria-pressed", true).on("click", toggle);
    button.append("span").text(name);
    swatch(button, name);
  }
  for (const cell of d3.selectAll("td.label").nodes()) {
    const name = cell.textContent;
    if (!looks.has(name)) continue;
    d3.select(cell).text("").style("white-space", "nowrap").append("span").text(name);
    swatch(d3.select(cell), name);
  }
}

function seriesOf(controller, style, points, more = {}) {
  return { name: controller, controller, style, points, ...looks.get(controller), ...more };
}

function toggle(controller) {
  if (!hidden.delete(controller)) hidden.add(controller);
  d3.selectAll("#legend button").attr("aria-pressed", (name) => !hidden.has(name));
  redraws.forEach((redraw) => redraw());
}

function hover(lines) {
  const tooltip = d3.select("#tooltip").property("hidden", !lines);
  if (!lines) return;
  tooltip.text(lines.filter(Boolean).join("\n"));
  const left = Math.max(0, Math.min(d3.event.clientX + 12, window.innerWidth - tooltip.node().offsetWidth - 20));
  tooltip.style("left", `${left}px`).style("top", `${d3.event.clientY + 14}px`);
}

function save(name, type, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10000);
}

function csvText(chart) {
  const plain = (cell) => (typeof cell === "string" && /^\s*[=+\-@]/.test(cell) ? `'${cell}` : cell);
  return `${d3.csvFormatRows(chartRows(chart).map((row) => row.map(plain)))}\n`;
}

function hasData(chart) {
  if (chart.map) return chart.map.values.some(Number.isFinite);
  return chart.series.some((series) => series.points.some((point) => Number.isFinite(point.x) && (Number.isFinite(point.y) || point.failure)));
}

/** A chart here also has a title, and may have a note and the one controller that it is about. */
function addFigure(panels, heading, chart) {
  const figure = panels.append("figure");
  const svg = figure.append("svg").attr("aria-label", chart.title);
  const caption = figure.append("figcaption");
  caption.append("b").text(`${chart.title}. `);
  if (chart.note) caption.append("span").text(`${chart.note} `);
  const stem = `${heading} ${chart.title}`.toLowerCase().replace(/[^a-z0-9]+/g, "-").slice(0, 120);
  const buttons = caption.append("span").style("white-space", "nowrap");
  buttons.append("button").attr("title", "Save the figure").text("SVG")
    .on("click", () => save(`${stem}.svg`, "image/svg+xml", new XMLSerializer().serializeToString(svg.node())));
  buttons.append("button").attr("title", "Save its data").text("CSV").on("click", () => save(`${stem}.csv`, "text/csv", csvText(chart)));
  const redraw = () => {
    figure.style("display", hidden.has(chart.controller) ? "none" : null);
    drawChart(svg, chart, { isHidden: (series) => hidden.has(series.controller), toggle, hover });
  };
  redraws.push(redraw);
  redraw();
}

/** Charts without data are left out, and so is a heading without charts. */
function addSection(heading, charts, level = "h2", parent = "#figures") {
  const drawable = charts.filter((chart) => chart && hasData(chart));
  if (!drawable.length) return;
  const section = d3.select(parent).append("section");
  section.append(level).text(heading);
  const panels = section.append("div").attr("class", "panels");
  drawable.forEach((chart) => addFigure(panels, heading, chart));
}

function addNote(text) {
  d3.select("#figures").append("p").attr("class", "note").text(text);
}

/** A logarithmic axis where the values are positive and far apart. */
function axisFor(label, values) {
  const [low, high] = d3.extent(values.filter(Number.isFinite));
  return { label, log: low > 0 && high > 20 * low };
}

const GAP_FLOOR = 1e-7;
const gapAxis = (label) => ({ label, log: true, percent: true, floor: GAP_FLOOR });
