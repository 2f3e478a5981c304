// The figures of a sweep: quality and time against each key, with a line for each choice of the other keys.
"use strict";

const { keys, points } = summary.sweep;
const groups = summary.sweep.groups.map((group) => ({ ...group, ...group.kept }));
const distinct = (values) => [...new Set(values)];
const valueText = (value) => (typeof value === "string" ? value : JSON.stringify(value));
const othersOf = (entry, k) => entry.values.map((value, n) => `${keys[n].split(".").pop()} ${valueText(value)}`).filter((_, n) => n !== k).join(", ");

/** Numbers lie on their own scale, and anything else in the order of the list. */
function keyAxis(k) {
  if (k === keys.length) return { axis: { label: "", names: ["all seeds"] }, place: () => 0 };
  const values = points.map((point) => point.values[k]);
  if (values.every(Number.isFinite)) return { axis: axisFor(keys[k], values), place: (entry) => entry.values[k] };
  const names = distinct(values.map(valueText));
  return { axis: { label: keys[k], names }, place: (entry) => names.indexOf(valueText(entry.values[k])) };
}

function sweepChart(k, own, field, y) {
  const { axis, place } = keyAxis(k);
  const floored = (value) => (value !== null && y.floor ? Math.max(value, y.floor) : value);
  const lines = d3.nest().key((group) => group.controller).key((group) => othersOf(group, k)).entries(own);
  const series = d3.merge(lines.map(({ key: name, values: byOthers }) => byOthers.map(({ key: tag, values: members }, n) =>
    seriesOf(name, "both", members.map((group) => ({ x: place(group), y: floored(group[field].mean), low: floored(group[field].min),
      high: floored(group[field].max), about: `${group.seeds} seeds, ${numberText(group.success_rate.mean, { percent: true })} succeeded`,
      failure: group[field].mean === null ? "no result" : undefined })).sort((a, b) => a.x - b.x), { tag, dash: n }))));
  const failed = points.filter((point) => point.status !== "ok");
  if (failed.length) {
    series.push({ name: "a point failed", style: "dots", colour: "#777",
      points: failed.map((point) => ({ x: place(point), about: othersOf(point, k), failure: point.error.slice(0, 100) })) });
  }
  return { title: `${y.label[0].toUpperCase()}${y.label.slice(1)} against ${keys[k] || "nothing else"}`, note: "Bars span the seeds.", x: axis, y, series };
}

const optimum = (groups.find((group) => group.is_optimum) || {}).controller;
declareControllers(distinct(groups.map((group) => group.controller)), optimum);
for (const test of distinct(groups.map((group) => group.test))) {
  const all = groups.filter((group) => group.test === test);
  const own = all.some((group) => group.controller !== optimum) ? all.filter((group) => group.controller !== optimum) : all;
  const hasGaps = own !== all && optimum !== undefined;
  addSection(`Test set ${test}`, d3.merge(d3.range(Math.max(1, keys.length)).map((k) => [
    hasGaps ? sweepChart(k, own, "mean_gap", gapAxis("mean gap")) : sweepChart(k, own, "mean_cost", { label: "mean cost" }),
    sweepChart(k, own, "success_rate", { label: "success rate", percent: true }),
    sweepChart(k, own, "train_seconds", { label: "training time (s)", log: true })])));
}

// The table is wide, so keys break at their dots, and the spreads are in small print.
for (const heading of d3.selectAll("th.label").nodes()) {
  const parts = heading.textContent.split(/(?<=\.)/);
  heading.replaceChildren(...d3.merge(parts.map((part) => [part, document.createElement("wbr")])));
}
for (const cell of d3.selectAll("td.number").nodes()) {
  const [mean, spread] = cell.textContent.split(/ (?=\()/);
  if (spread) d3.select(cell).text(`${mean} `).append("small").text(spread);
}
