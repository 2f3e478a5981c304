// The figures of fields on a mesh. A state there is a list of its plain numbers, and then of each field's pixels.
"use strict";

const pixelsOf = (values, field, first = figures.states.length) =>
  values.slice(first + field * figures.mesh.inside.length, first + (field + 1) * figures.mesh.inside.length);
const meshAxis = (name) => ({ label: figures.mesh.has_true_points ? name : `${name}, made up from the matrices`, tight: true });

function fieldImage(title, field, values, reach, more = {}) {
  const { xs, ys, inside, fields } = figures.mesh;
  return { title, x: meshAxis("x"), y: meshAxis("y"), ...more,
    map: { label: fields[field], xs, ys, values, inside, domain: [-reach, reach], signed: true, isToScale: true } };
}

/** `named` is a list of [name, pixels]: lines in one chart, or an image for each. */
function fieldCharts(title, field, named, label) {
  const { xs, ys } = figures.mesh;
  if (ys) return named.map(([name, values]) => fieldImage(`${title}: ${name}`, field, values, d3.max(values, Math.abs) || 1));
  return [{ title, x: meshAxis("x"), y: { label }, series: named.map(([name, values], n) => ({ name, unlisted: named.length > 6, style: "line", dash: n,
    colour: STATE_COLOURS[Math.round((11 * n) / Math.max(1, named.length - 1))], points: xs.map((x, i) => ({ x, y: values[i] })) })) }];
}

const initialFields = (title, states) => figures.mesh.fields.flatMap((name, field) =>
  fieldCharts(title, field, states.slice(0, figures.mesh.ys ? 3 : undefined).map(([own, values]) => [own, pixelsOf(values, field)]), `${name} at t = 0`));

/** What a unit of each control adds to the rate of each field that it acts on. */
const actuatorCharts = () => figures.mesh.fields.flatMap((name, field) => {
  const acting = Object.entries(figures.mesh.actuators).map(([control, values]) => [control, pixelsOf(values, field, 0)])
    .filter(([, values]) => d3.max(values, Math.abs) > 0);
  return acting.length ? fieldCharts(`Where the controls act on ${name}`, field, acting, `rate of ${name}`) : [];
});

/** `runs` is a list of [controller, run]. Each field gets a map over time on a line, and else an image at each time. */
function fieldsOverTime(each, runs) {
  const { xs, ys, fields } = figures.mesh;
  const sound = runs.filter(([, run]) => !isWild(run)).flatMap(([, run]) => run.states);
  return runs.flatMap(([name, run]) => fields.flatMap((label, field) => {
    const reach = d3.max([each.initial, ...sound].flatMap((values) => pixelsOf(values, field)), Math.abs) || 1;
    const title = `${label} under ${name} from state ${each.state}`;
    const more = { controller: name, note: run.status === "ok" ? "" : `It failed: ${run.status}.` };
    const rows = run.states.map((values) => pixelsOf(values, field));
    if (ys) return rows.map((values, n) => fieldImage(`${title}, t = ${numberText(figures.state_times[n])}`, field, values, reach, more)).slice(1);
    return { title, ...more, x: TIME, y: meshAxis("x"),
      map: { label, xs: figures.state_times, ys: xs, values: d3.merge(d3.transpose(rows)), domain: [-reach, reach], signed: true } };
  }));
}

/** The first state, where the best law takes it, and the controls that do so. */
function meshLoopCharts(each, best, controls) {
  const images = fieldsOverTime(each, inOrder(each.runs).filter(([name, run]) => name === best && run.states));
  return [...initialFields("Initial state", [[`state ${each.state}`, each.initial]]), ...images.filter((_, n) => !figures.mesh.ys || n % 3 !== 1),
    ...figures.states.slice(0, 2).map((state) => oneStateChart(each, state, [])), ...controls];
}
