// Draws one chart into an SVG that stands alone: it has its own legend, and no style from the page.
//
// A chart is { x, y, series, shade } or { x, y, map }. A shade is { xs, ys, cells }, with a "1" for each grey cell.
// An axis is { label, log, percent, names, floor, domain, tight, whole }.
// A series is { name, controller, points, style, colour, dash, shape, hollow, tag, unlisted, isWild, isHeld }, with the style
// "line", "dots" or "both". A point is { x, y, low, high, failure, isSound, about }.
// A map is { label, xs, ys, values, domain, signed, inside, isToScale }, with its values row after row. `inside` has a "0" for each
// cell that is left out.
"use strict";

const WIDTH = 400;
const HEIGHT = 260;
const DASHES = ["", "6 3", "2 2", "8 3 2 3"];
const TEXT_WIDTH = 6.2;

function numberText(value, axis = {}) {
  if (axis.names) return axis.names[value];
  if (!Number.isFinite(value)) return "none";
  const shown = axis.percent ? 100 * value : value;
  const size = Math.abs(shown);
  const text = size !== 0 && (size < 1e-3 || size >= 1e6) ? d3.format(".3~e")(shown) : d3.format(".5~r")(shown);
  return axis.percent ? `${text} %` : text;
}

function makeScale(axis, values, range) {
  if (axis.names) return d3.scaleLinear([-0.5, axis.names.length - 0.5], range);
  const usable = values.filter((value) => Number.isFinite(value) && (!axis.log || value > 0));
  let [low, high] = axis.domain || (usable.length ? d3.extent(usable) : [0.1, 1]);
  if (axis.log) {
    low = Math.max(low, axis.floor || 0);
    high = Math.max(high, low);
    return d3.scaleLog([low / 1.3, high * 1.3], range).clamp(true);
  }
  const margin = axis.tight && high > low ? 0 : 0.04 * (high - low || Math.abs(high) || 1);
  return d3.scaleLinear([low - margin, high + margin], range).clamp(true);
}

function ticksOf(scale, axis) {
  if (axis.names) return d3.range(0, axis.names.length, Math.ceil(axis.names.length / 8));
  if (!axis.log) return scale.ticks(6).filter((tick) => !axis.whole || Number.isInteger(tick));
  const [low, high] = scale.domain();
  const decades = Math.log10(high / low);
  if (decades < 0.7) return d3.ticks(low, high, 4);
  const powers = d3.range(Math.floor(Math.log10(low)), Math.log10(high), Math.ceil(decades / 6));
  return d3.merge(powers.map((power) => (decades < 2.2 ? [1, 2, 5] : [1]).map((digit) => digit * 10 ** power)))
    .filter((tick) => tick >= low && tick <= high);
}

function drawAxes(svg, chart, x, y) {
  const [left, right] = x.range();
  const [bottom, top] = y.range();
  const axis = (make, scale, spec) =>
    make(scale).tickValues(ticksOf(scale, spec)).tickFormat((value) => numberText(value, spec)).tickSizeOuter(0);
  svg.append("g").attr("transform", `translate(0,${bottom})`).call(axis(d3.axisBottom, x, chart.x));
  svg.append("g").attr("transform", `translate(${left},0)`).call(axis(d3.axisLeft, y, chart.y));
  svg.append("text").attr("x", (left + right) / 2).attr("y", bottom + 32).attr("text-anchor", "middle").text(chart.x.label);
  svg.append("text").attr("transform", `translate(11,${(top + bottom) / 2}) rotate(-90)`).attr("text-anchor", "middle")
    .text(chart.y.label);
}

/** Returns its height. */
function drawLegend(svg, chart, actions) {
  const entries = new Map(chart.series.filter((series) => !series.unlisted).map((series) => [series.name, series]));
  let [left, top] = [60, 0];
  for (const [name, series] of entries) {
    const width = 38 + TEXT_WIDTH * name.length;
    if (left + width > WIDTH && left > 60) [left, top] = [60, top + 15];
    const entry = svg.append("g").attr("class", "legend").attr("transform", `translate(${left},${top + 8})`)
      .attr("opacity", actions.isHidden(series) ? 0.3 : 1);
    if (series.style !== "dots") strokeLike(entry.append("path").attr("d", "M0,0H18"), series);
    if (series.style !== "line") markLike(entry.append("path").attr("transform", "translate(9,0)"), series, 30);
    entry.append("text").attr("x", 22).attr("y", 4).text(name);
    if (series.controller) entry.attr("cursor", "pointer").on("click", () => actions.toggle(series.controller));
    left += width;
  }
  return entries.size ? top + 16 : 0;
}

function strokeLike(path, series) {
  path.attr("fill", "none").attr("stroke", series.colour).attr("stroke-width", 1.6)
    .attr("stroke-dasharray", DASHES[(series.dash || 0) % DASHES.length] || null);
}

function markLike(paths, series, area) {
  paths.attr("d", d3.symbol().type(d3.symbols[[0, 3, 5, 2, 4, 6][(series.shape || 0) % 6]]).size(area))
    .attr("fill", series.hollow ? "#fff" : series.colour).attr("stroke", series.colour);
}

/** A point that failed is a cross. Without a value, it lies on the top edge. Returns where every point lies. */
function drawSeries(svg, series, x, y) {
  const place = (point) => [x(point.x), point.failure && !Number.isFinite(point.y) ? y.range()[1] : y(point.y)];
  const isPlain = (point) => Number.isFinite(point.x) && Number.isFinite(point.y) && !point.failure;
  const plain = series.points.filter(isPlain);
  const failed = series.points.filter((point) => point.failure && Number.isFinite(point.x));
  const group = svg.append("g").attr("class", "series").attr("data-controller", series.controller || null);
  const add = (points) => group.append("g").selectAll("path").data(points).join("path")
    .attr("transform", (point) => `translate(${place(point).map((pixel) => pixel.toFixed(1))})`);
  if (series.style !== "dots" && plain.length) {
    const line = d3.line().defined(isPlain).x((point) => +x(point.x).toFixed(1)).y((point) => +y(point.y).toFixed(1))
      .curve(series.isHeld ? d3.curveStepAfter : d3.curveLinear);
    strokeLike(group.append("path").attr("d", line(series.points)), series);
  }
  add(plain.filter((point) => point.high > point.low)).attr("stroke", series.colour)
    .attr("d", (point) => `M0,${y(point.low) - y(point.y)}V${y(point.high) - y(point.y)}`);
  if (series.style !== "line" || plain.length === 1) {
    add(plain).call(markLike, series, plain.length > 100 ? 5 : series.hollow ? 90 : 22).attr("opacity", plain.length > 100 ? 0.6 : 1);
  }
  add(failed).attr("class", "failure").attr("d", "M-4,-4L4,4M-4,4L4,-4").attr("stroke", series.colour).attr("stroke-width", 1.8);
  return [...plain, ...failed].map((point) => ({ at: place(point), series, point }));
}

/** Names lines at their right ends, moved apart where they would overlap. */
function drawTags(svg, allSeries, x, y) {
  const ends = allSeries.map((series) => ({ series, end: series.points.filter((point) => Number.isFinite(point.y)).pop() }))
    .filter(({ series, end }) => series.tag && end).sort((a, b) => y(a.end.y) - y(b.end.y));
  let below = 0;
  for (const { series, end } of ends) {
    below = Math.max(y(end.y) + 3, below + 9);
    svg.append("text").attr("x", x.range()[1] + 3).attr("y", below).attr("font-size", 9).text(series.tag);
  }
}

function drawLines(svg, chart, top, actions) {
  const shown = chart.series.filter((series) => !actions.isHidden(series));
  // What blew up would squeeze the rest flat, so it sets the scale only if nothing else does.
  const sound = d3.merge(shown.filter((series) => !series.isWild).map((series) => series.points)).filter((point) => !point.failure || point.isSound);
  const points = sound.length ? sound : d3.merge(shown.map((series) => series.points));
  const tagWidth = Math.min(110, 5.4 * d3.max([0, ...shown.map((series) => (series.tag || "").length)]));
  const x = makeScale(chart.x, d3.merge(shown.map((series) => series.points.map((point) => point.x))), [64, WIDTH - 14 - tagWidth]);
  const y = makeScale(chart.y, d3.merge(points.map((point) => [point.y, point.low, point.high])), [top + HEIGHT - 40, top + 8]);
  svg.append("g").attr("stroke", "#e8e8e8").selectAll("path").data(ticksOf(y, chart.y)).join("path")
    .attr("d", (tick) => `M${x.range()[0]},${y(tick)}H${x.range()[1]}`);
  if (chart.shade) drawShade(svg, chart.shade, x, y);
  drawAxes(svg, chart, x, y);
  if (chart.diagonal) {
    const ends = [Math.max(x.domain()[0], y.domain()[0]), Math.min(x.domain()[1], y.domain()[1])];
    svg.append("path").attr("stroke", "#999").attr("d", d3.line()(ends.map((end) => [x(end), y(end)])));
  }
  const marks = d3.merge(shown.map((series) => drawSeries(svg, series, x, y)));
  drawTags(svg, shown, x, y);
  return ([px, py]) => {
    const distance = ({ at }) => Math.hypot(at[0] - px, at[1] - py);
    const mark = marks[d3.scan(marks, (a, b) => distance(a) - distance(b))];
    if (!mark || distance(mark) > 25) return null;
    const { series, point } = mark;
    return [[series.name, series.tag].filter(Boolean).join(", "), point.about, `${chart.x.label}: ${numberText(point.x, chart.x)}`,
      `${chart.y.label}: ${numberText(point.y, chart.y)}`, point.failure && `failed: ${point.failure}`];
  };
}

/** The edges of the cells around these centres. */
function cellEdges(centres) {
  const inner = d3.pairs(centres, (a, b) => (a + b) / 2);
  return inner.length ? [centres[0], ...inner, centres[centres.length - 1]] : [centres[0] - 0.5, centres[0] + 0.5];
}

function drawShade(svg, { xs, ys, cells }, x, y) {
  const [across, up] = [cellEdges(xs).map(x), cellEdges(ys).map(y)].map((edges) => edges.map((edge) => edge.toFixed(1)));
  const boxes = ys.flatMap((_, j) => [...cells.slice(j * xs.length, (j + 1) * xs.length).matchAll(/1+/g)].map((run) =>
    `M${across[run.index]},${up[j]}H${across[run.index + run[0].length]}V${up[j + 1]}H${across[run.index]}Z`));
  svg.append("path").attr("class", "forbidden").attr("fill", "#ccc").attr("d", boxes.join(""));
}

function drawMap(svg, chart) {
  const { xs, ys, values, label } = chart.map;
  const [xEdges, yEdges] = [cellEdges(xs), cellEdges(ys)];
  let [width, height] = [WIDTH - 142, HEIGHT - 58];
  const aspect = (d3.max(yEdges) - yEdges[0]) / (d3.max(xEdges) - xEdges[0]);
  if (chart.map.isToScale) [width, height] = [Math.min(width, height / aspect), Math.min(height, width * aspect)];
  const x = makeScale({ tight: true }, xEdges, [64, 64 + width]);
  const y = makeScale({ tight: true }, yEdges, [18 + height, 18]);
  const [low, high] = chart.map.domain;
  const ramp = chart.map.signed ? (share) => d3.interpolateRdBu(1 - share) : d3.interpolateViridis;
  const level = d3.scaleLinear([low, high > low ? high : low + 1], [0, 1]).clamp(true);
  const cells = values.map((value, n) => ({ value, i: n % xs.length, j: Math.floor(n / xs.length) }))
    .filter((_, n) => !chart.map.inside || chart.map.inside[n] === "1");
  const box = (left, top, right, bottom) => `M${left.toFixed(1)},${top.toFixed(1)}H${right.toFixed(1)}V${bottom.toFixed(1)}H${left.toFixed(1)}Z`;
  svg.append("g").attr("class", "series").attr("shape-rendering", "crispEdges").selectAll("path").data(cells).join("path")
    .attr("d", ({ i, j }) => box(x(xEdges[i]), y(yEdges[j]), x(xEdges[i + 1]), y(yEdges[j + 1])))
    .attr("fill", ({ value }) => (Number.isFinite(value) ? ramp(level(value)) : "#777"));
  drawAxes(svg, chart, x, y);

  const bar = d3.scaleLinear(level.domain(), y.range());
  const shade = d3.scaleLinear([0, 40], y.range());
  svg.append("g").attr("shape-rendering", "crispEdges").selectAll("path").data(d3.range(40)).join("path")
    .attr("d", (n) => box(WIDTH - 68, shade(n), WIDTH - 58, shade(n + 1))).attr("fill", (n) => ramp(n / 39));
  svg.append("g").attr("transform", `translate(${WIDTH - 58},0)`)
    .call(d3.axisRight(bar).ticks(5).tickFormat((value) => numberText(value)).tickSizeOuter(0));
  svg.append("text").attr("x", WIDTH - 68).attr("y", 10).text(label);
  return ([px, py]) => {
    const nearest = (centres, scale, pixel) => d3.scan(centres, (a, b) => Math.abs(scale(a) - pixel) - Math.abs(scale(b) - pixel));
    const [i, j] = [nearest(xs, x, px), nearest(ys, y, py)];
    return [`${chart.x.label}: ${numberText(xs[i])}`, `${chart.y.label}: ${numberText(ys[j])}`,
      `${label}: ${numberText(values[j * xs.length + i])}`];
  };
}

/** `actions` is { isHidden(series), toggle(controller), hover(lines or null) }. */
function drawChart(svg, chart, actions) {
  svg.selectAll("*").remove();
  svg.attr("font-family", "sans-serif").attr("font-size", 11).attr("color", "#333").attr("role", "img");
  const top = chart.map ? 0 : drawLegend(svg, chart, actions);
  const describe = chart.map ? drawMap(svg, chart) : drawLines(svg, chart, top, actions);
  svg.attr("viewBox", `0 0 ${WIDTH} ${top + HEIGHT}`)
    .on("mousemove", () => actions.hover(describe(d3.mouse(svg.node()))))
    .on("mouseleave", () => actions.hover(null));
}

/** The numbers behind a chart, as rows under a header. */
function chartRows(chart) {
  if (chart.map) {
    const { xs, ys, values, label } = chart.map;
    return [[chart.x.label, chart.y.label, label], ...values.map((value, n) => [xs[n % xs.length], ys[Math.floor(n / xs.length)], value])];
  }
  const row = (series, point) => [[series.name, series.tag].filter(Boolean).join(", "),
    chart.x.names ? chart.x.names[point.x] : point.x, point.y, point.low, point.high, point.failure];
  return [["series", chart.x.label, chart.y.label, "low", "high", "failure"],
    ...d3.merge(chart.series.map((series) => series.points.map((point) => row(series, point))))];
}
