// The figures of a run or a comparison.
"use strict";

const figures = data.figures;
const controllers = Object.keys(summary.controllers);
const units = (figures && figures.units) || {};
const unitOf = (name) => (Object.hasOwn(units, name) ? units[name] : undefined);
const withUnit = (label, unit) => (unit ? `${label} (${unit})` : label);
const labelOf = (name) => withUnit(name, unitOf(name));
const TIME = { label: withUnit("time t", figures && figures.time_unit), tight: true };
const NO_CONSTRAINTS = { limits: [], planes: [], joint: [] };
const STATE_COLOURS = d3.quantize((share) => d3.interpolateCividis(0.85 * share), 12);

const failureOf = (status) => (status === "ok" ? undefined : status);
/** A run that only breaks a constraint still sets a chart's scale, so that one sees by how much. */
const isWild = (run) => run.status !== "ok" && run.status !== "broken-constraint";
/** The entries of a table by controller, in the experiment's order. */
const inOrder = (table) => controllers.filter((name) => Object.hasOwn(table, name)).map((name) => [name, table[name]]);
const costsOf = (runs) => d3.merge(inOrder(runs).map(([, run]) => run.cost.filter((_, n) => run.status[n] === "ok")));

function gapDistribution(outcomes) {
  const series = inOrder(outcomes.runs).filter(([, run]) => run.distribution).map(([name, { distribution }]) => {
    const points = distribution.gaps.map((gap, n) => ({ x: Math.max(gap, GAP_FLOOR), y: distribution.shares[n] }));
    return seriesOf(name, "line", points);
  });
  const largest = d3.max([GAP_FLOOR, ...d3.merge(series.map(({ points }) => points.map((point) => point.x)))]);
  for (const { points } of series) {
    const reached = points.length ? points[points.length - 1].y : 0;
    if (reached < 1) points.push({ x: largest, y: reached, failure: `${numberText(1 - reached, { percent: true })} of the states` });
  }
  return { title: "Distribution of the gaps", note: "A cross ends a curve that failures keep below 100 %.",
    x: gapAxis("gap"), y: { label: "states with at most this gap", percent: true, domain: [0, 1] }, series };
}

function costAgainstPrediction(outcomes, count) {
  const series = inOrder(outcomes.runs).filter(([name]) => name !== outcomes.optimum).map(([name, run]) => seriesOf(name, "dots",
    outcomes.states.map((state, n) => ({ x: run.predicted[n], y: run.cost[n], failure: failureOf(run.status[n]), about: `state ${state}` }))));
  const { log } = axisFor("", costsOf(outcomes.runs));
  const part = outcomes.states.length < count ? ` It shows ${outcomes.states.length} of the ${count} states.` : "";
  return { title: "Cost against predicted cost", note: `Crosses are failures; a blow-up lies on the top edge.${part}`, diagonal: true,
    x: { label: "predicted cost", log }, y: { label: "cost", log }, series };
}

function costOverFamily(title, label, places, runs) {
  const series = inOrder(runs).map(([name, run]) => seriesOf(name, "both",
    places.map((x, n) => ({ x, y: run.cost[n], failure: failureOf(run.status[n]) })).sort((a, b) => a.x - b.x)));
  return { title, note: "Crosses are failures.", x: { label }, y: axisFor("cost", costsOf(runs)), series };
}

/** A state on a square. */
function stateImage(title, values, reach, more = {}) {
  return { title, x: { label: "position s" }, y: { label: "position r" }, ...more,
    map: { label: "state", xs: [...new Set(figures.nodes)], ys: [...new Set(figures.second_nodes)], values, domain: [-reach, reach], signed: true } };
}

/** The numbers of the states that may share an axis: those of one unit, and without a unit, those of about one size. */
function axisGroups() {
  const groups = [];
  figures.states.forEach((name, i) => {
    const isAlike = (j) => unitOf(figures.states[j]) === unitOf(name)
      && (unitOf(name) || figures.nodes || !figures.sizes || Math.abs(Math.log10(figures.sizes[i] / figures.sizes[j])) < 1);
    const group = groups.find(([first]) => isAlike(first));
    if (group) group.push(i); else groups.push([i]);
  });
  return groups;
}

const groupLabel = (group, stem) => withUnit(group.length === 1 ? figures.states[group[0]] + stem : `state${stem}`, unitOf(figures.states[group[0]]));

/** `states` is a list of [name, values]. Returns a list of charts. */
function initialStates(title, states) {
  if (figures.mesh) return initialFields(title, states);
  if (figures.second_nodes) {
    return states.slice(0, 3).map(([name, values]) => stateImage(`${title}: ${name}`, values, d3.max(values, Math.abs) || 1));
  }
  return axisGroups().map((group) => ({ title, y: { label: groupLabel(group, " at t = 0") },
    x: figures.nodes ? { label: "position s", tight: true } : { label: "state", names: group.map((i) => figures.states[i]) },
    series: states.map(([name, values], n) => ({ name, unlisted: states.length > 6, style: figures.nodes ? "line" : "both",
      colour: STATE_COLOURS[Math.round((11 * n) / Math.max(1, states.length - 1))], dash: n,
      points: group.map((i, place) => ({ x: figures.nodes ? figures.nodes[i] : place, y: values[i] })) })) }));
}

/** A run that blows up ends in a cross at its last finite point. */
function overTime(times, values, status) {
  const end = values.findIndex((value) => !Number.isFinite(value));
  const points = values.slice(0, end < 0 ? undefined : end).map((y, n) => ({ x: times[n], y }));
  if (status !== "ok") points.push({ ...(points[points.length - 1] || { x: 0 }), failure: status });
  return points;
}

/** The constraints on one of these states or controls alone. */
function limitSeries(limits, names) {
  return limits.filter((limit) => names.includes(limit.of)).map((limit) => ({ name: limit.name, style: "line", colour: "#c00", dash: 1,
    unlisted: limits.length > 4, points: limit.values.map((y, n) => ({ x: figures.state_times[n], y })) }));
}

function obstacleCharts(each, planes) {
  return planes.map(({ x, y, forbidden }) => {
    const [i, j] = [x, y].map((axis) => figures.states.indexOf(axis.label));
    return { title: `Paths from state ${each.state}, and what the constraints forbid`,
      note: "Grey is forbidden. Any other states, and the time, are those at which a path comes closest.",
      x: { label: labelOf(x.label), domain: d3.extent(x.values), tight: true }, y: { label: labelOf(y.label), domain: d3.extent(y.values), tight: true },
      shade: { xs: x.values, ys: y.values, cells: forbidden },
      series: inOrder(each.runs).filter(([, run]) => run.states).map(([name, run]) =>
        seriesOf(name, "line", run.states.map((row) => ({ x: row[i], y: row[j] })))) };
  });
}

function feedbackCharts({ x, y, maps, best }) {
  return inOrder(maps).flatMap(([name, controls]) => Object.entries(controls).map(([control, values]) => ({
    title: `Control ${control} of ${name} at t = 0`, controller: name, x: { label: labelOf(x.label) }, y: { label: labelOf(y.label) },
    note: `The colours span the values of ${best}. A sharp edge is a switching curve.`,
    map: { label: labelOf(control), xs: x.values, ys: y.values, values, domain: d3.extent(maps[best][control]) } })));
}

const levelSeries = (name, y, colour, dash) =>
  ({ name, style: "line", colour, dash, points: d3.extent(figures.state_times).map((x) => ({ x, y })) });

/** A control is held over each step. Its bounds show where some run comes near them. */
function controlCharts(each, limits) {
  const times = [...figures.control_times, d3.max(figures.state_times)];
  return figures.controls.map((control, j) => {
    const runs = inOrder(each.runs).map(([name, run]) => [name, run, run.controls.map((row) => row[j])]);
    const [low, high] = d3.extent(d3.merge(runs.map(([, , values]) => values)));
    const bounds = (figures.bounds ? figures.bounds[j] : []).filter((bound) => bound !== null && Math.abs(bound - (low + high) / 2) <= high - low);
    return { title: `Control ${control} from state ${each.state}`, x: TIME, y: { label: labelOf(control) },
      series: [...runs.map(([name, run, values]) => seriesOf(name, "line", overTime(times, [...values, ...values.slice(-1)], run.status),
        { isWild: isWild(run), isHeld: true })), ...limitSeries(limits, [control]), ...bounds.map((bound) => levelSeries("bound", bound, "#c00", 2))] };
  });
}

/** A constraint on several states or controls, as the one number that must stay at or below 0. */
function jointCharts(each, joint = []) {
  return joint.map(({ name, column }) => ({ title: `The constraint ${name}, from state ${each.state}`, x: TIME, y: { label: "violation" },
    note: "It is broken above 0, by so much in its own units.",
    series: [...inOrder(each.runs).filter(([, run]) => run.constraints).map(([controller, run]) => seriesOf(controller, "line",
      overTime(figures.state_times.slice(1), run.constraints.slice(1).map((row) => row[column]), run.status), { isWild: isWild(run) })),
    levelSeries("limit", 0, "#c00", 1)] }));
}

function costBesidePrediction(each) {
  const runs = inOrder(each.runs);
  const series = runs.map(([name, run], n) => [
    seriesOf(name, "dots", [{ x: n, y: run.predicted }], { name: `${name}, predicted`, unlisted: true, hollow: true }),
    seriesOf(name, "dots", [{ x: n, y: run.cost, failure: failureOf(run.status) }])]);
  return { title: `Cost from state ${each.state}`, note: "Filled: the true cost. Open: the predicted cost.",
    x: { label: "controller", names: runs.map(([name]) => name) }, y: { label: "cost" }, series: d3.merge(series) };
}

function stateCharts(each, names, limits) {
  const runs = inOrder(each.runs).filter(([name, run]) => run.states && names.includes(name));
  if (figures.mesh) return fieldsOverTime(each, runs);
  const sound = runs.filter(([, run]) => !isWild(run)).map(([, run]) => run.states);
  const reach = d3.max(sound.length ? sound.flat(2) : each.initial.map((value) => 2 * value), Math.abs) || 1;
  return runs.flatMap(([name, run]) => {
    const common = { title: `${name} from state ${each.state}`, controller: name, x: TIME };
    const note = run.status === "ok" ? "" : `It failed: ${run.status}.`;
    if (figures.second_nodes) {
      return run.states.map((values, n) => stateImage(`${common.title}, t = ${numberText(figures.state_times[n])}`, values, reach,
        { controller: name, note })).slice(1);
    }
    if (figures.nodes) {
      return { ...common, note: note && `${note} Grey is not finite.`, y: { label: "position s" },
        map: { label: "state", xs: figures.state_times, ys: figures.nodes, values: d3.merge(d3.transpose(run.states)), domain: [-reach, reach], signed: true } };
    }
    return axisGroups().map((group) => {
      const own = d3.max(d3.merge((sound.length ? sound : [[each.initial.map((value) => 2 * value)]]).map((rows) =>
        rows.flatMap((row) => group.map((i) => row[i])))), Math.abs) || 1;
      return { ...common, note, y: { label: groupLabel(group, ""), domain: isWild(run) ? [-own, own] : undefined },
        series: [...group.map((i) => ({ name: figures.states[i], style: "line", dash: i,
          colour: STATE_COLOURS[Math.round((11 * i) / Math.max(1, figures.states.length - 1))],
          points: overTime(figures.state_times, run.states.map((row) => row[i]), run.status) })),
        ...limitSeries(limits, group.map((i) => figures.states[i]))] };
    });
  });
}

/** What one controller took each state to be, beside what it was. */
function estimateCharts(each) {
  const runs = inOrder(each.runs).filter(([, run]) => run.estimates && run.states);
  const [name, run] = runs.find(([own]) => own === summary.recommended) || runs[0] || [];
  const column = (rows, i) => overTime(figures.state_times, rows.map((row) => row[i]), "ok");
  return !run ? [] : figures.states.slice(0, figures.own_states).map((state, i) => ({
    title: `${state} and its estimate, under ${name} from state ${each.state}`, x: TIME, y: { label: labelOf(state) },
    series: [{ name: "state", style: "line", colour: STATE_COLOURS[0], points: column(run.states, i) },
      { name: "estimate", style: "line", colour: STATE_COLOURS[8], dash: 1, points: column(run.estimates, i) }] }));
}

function timeLeftCharts(each) {
  const runs = inOrder(each.runs).filter(([, run]) => run.time_left);
  return runs.length === 0 ? [] : [{ title: `Time to go from state ${each.state}`, x: TIME, y: { label: "time to go" },
    note: "As each controller gives it. A straight line down to 0 is one that was right from the start.",
    series: runs.map(([name, run]) => seriesOf(name, "line", overTime(figures.control_times, run.time_left, run.status))) }];
}

function responseNote(responses) {
  const figuresOf = ({ overshoot, settling_time: time }) => `${d3.format(".1f")(100 * overshoot)} % and `
    + (time === null ? "never" : `${numberText(time)} ${figures.time_unit || ""}`.trim());
  return `Overshoot, and settling time to 2 % of the step: ${responses.map(([name, own]) => `${name} ${figuresOf(own)}`).join("; ")}.`;
}

/** One state under every controller. By itself, since states of other sizes would hide how close it comes to a limit. */
function oneStateChart(each, state, limits) {
  const own = limits.filter((limit) => limit.of === state);
  const runs = inOrder(each.runs).filter(([, run]) => run.states);
  const responses = runs.filter(([, run]) => !each.tunables && !isWild(run) && Object.hasOwn(run.responses || {}, state))
    .map(([name, run]) => [name, run.responses[state]]);
  return { title: `${state} from state ${each.state}${own.length ? ", and its limits" : ""}`, x: TIME, y: { label: labelOf(state) },
    note: responses.length ? responseNote(responses) : "",
    series: [...runs.map(([name, run]) => seriesOf(name, "line",
      overTime(figures.state_times, run.states.map((row) => row[figures.states.indexOf(state)]), run.status), { isWild: isWild(run) })),
    ...limitSeries(own, [state]), ...responses.slice(0, 1).map(([, { set_point: level }]) => levelSeries("set-point", level, "#777", 1))] };
}

const limitCharts = (each, limits) =>
  figures.states.filter((state) => limits.some((limit) => limit.of === state)).map((state) => oneStateChart(each, state, limits));

/** What the cost and the constraints are about, and the controls. For a grid, it sets the first controller beside the best. */
function closedLoopCharts(drawn) {
  const each = drawn.cases.find((one) => one.is_first);
  const { limits, planes, joint } = drawn.constraints || NO_CONSTRAINTS;
  const controls = controlCharts(each, limits);
  const best = [summary.recommended_explicit, summary.recommended, ...[...controllers].reverse()].find((name) => name && name !== controllers[0]);
  if (figures.mesh) return meshLoopCharts(each, best || controllers[0], controls);
  if (figures.nodes) {
    return [...stateCharts(each, [controllers[0], best], limits).filter((_, n) => !figures.second_nodes || n % 3 === 2).slice(0, 2), controls[0]];
  }
  const costly = figures.costly_states || figures.states;
  const limited = figures.states.filter((state) => limits.some((limit) => limit.of === state));
  const states = [...new Set([...costly.slice(0, 1), ...limited.slice(0, 3), ...costly, ...figures.states])].slice(0, Math.max(2, 1 + limited.slice(0, 3).length));
  return [...states.map((state) => oneStateChart(each, state, limits)), ...obstacleCharts(each, planes.slice(0, 1)),
    ...jointCharts(each, joint).slice(0, 2), ...controls.slice(0, 2), ...timeLeftCharts(each)];
}

/** The states, the parameters and the controls of a run in which the caller changes the tunable parameters. */
function retunedCharts(each) {
  const note = `At t = ${numberText(each.time)} the caller changes ${each.tunables.join(", ")}. No controller knows of it beforehand.`;
  const first = Object.fromEntries(inOrder(each.runs).slice(0, 1));
  const parameter = (name) => {
    const chart = oneStateChart({ ...each, runs: first }, name, []);
    return { ...chart, title: `The parameter ${name}`, note,
      series: chart.series.map(({ points }) => ({ name, style: "line", colour: "#555", points })) };
  };
  const states = figures.states.filter((state) => !each.tunables.includes(state)).map((state) => oneStateChart(each, state, []));
  return [...each.tunables.map(parameter), ...states, ...controlCharts(each, [])];
}

function qualityAgainstTime(test, outcomes) {
  const scores = inOrder(summary.tests[test]).filter(([name]) => name !== outcomes.optimum && Object.hasOwn(outcomes.runs, name))
    .map(([name, score]) => [name, score.kept || score]);
  const field = outcomes.optimum ? "mean_gap" : "mean_cost";
  const timeOf = (own) => own.total_train_seconds || own.train_seconds;
  return { title: "Quality against training time",
    note: "The time includes the controllers that one builds on. A cross marks failures, which the mean leaves out.",
    x: { label: "training time (s)", log: true }, y: outcomes.optimum ? gapAxis("mean gap") : { label: "mean cost" },
    series: scores.map(([name, score]) => seriesOf(name, "dots", [{ x: timeOf(summary.controllers[name]), isSound: true,
      y: score[field] !== null && outcomes.optimum ? Math.max(score[field], GAP_FLOOR) : score[field],
      failure: score.succeeded < score.count ? `${score.count - score.succeeded} of ${score.count} states` : undefined }])) };
}

function addTest(test, outcomes) {
  const drawn = figures && figures.tests[test];
  const count = d3.max(Object.values(summary.tests[test]), (score) => score.count);
  addSection(`Test set ${test}`, [
    gapDistribution(outcomes), costAgainstPrediction(outcomes, count), qualityAgainstTime(test, outcomes),
    drawn && drawn.levels && costOverFamily("Cost over the constant states", "level of the state", drawn.levels, outcomes.runs),
    ...(drawn ? initialStates("Examples of the initial states", drawn.examples.map((values, n) => [`state ${n}`, values])) : [])]);
  if (!drawn) return;
  const hasImages = figures.second_nodes || (figures.mesh && figures.mesh.ys);
  const first = drawn.cases.filter((each) => each.is_first);
  const { limits, planes, joint } = drawn.constraints || NO_CONSTRAINTS;
  if (drawn.constraints) addSection(`${test}: the constraints`, [...obstacleCharts(first[0], planes), ...limitCharts(first[0], limits), ...jointCharts(first[0], joint)], "h3");
  if (estimateCharts(first[0]).length) addSection(`${test}: the estimate`, estimateCharts(first[0]), "h3");
  addSection(`${test}: the first states`, [...initialStates("Initial states", first.map((each) => [`state ${each.state}`, each.initial])),
    ...d3.merge(first.map((each) => [...controlCharts(each, limits), ...timeLeftCharts(each), costBesidePrediction(each)])), ...(hasImages ? [] : stateCharts(first[0], controllers, limits))], "h3");
  if (hasImages) addSection(`${test}: state ${first[0].state} over time`, stateCharts(first[0], controllers, limits), "h3");
  for (const each of drawn.cases.filter(({ worst_of: names }) => names.length)) {
    const states = stateCharts(each, [...each.worst_of, outcomes.optimum], limits);
    addSection(`${test}: the worst case of ${each.worst_of.join(", ")}`,
      hasImages ? [...states, ...initialStates("Initial state", [[`state ${each.state}`, each.initial]]), ...controlCharts(each, limits)]
        : [...controlCharts(each, limits), ...states], "h3");
  }
}

function valueCharts({ x, y, lines, planes }) {
  const values = inOrder(lines).map(([, line]) => line);
  const chart = { title: "Value at t = 0, along a line", note: "The line passes through the reference state. A cross marks a solve that failed.",
    x: { label: labelOf(x.label), tight: true }, y: { label: "value" },
    series: inOrder(lines).filter(([, line]) => line.some(Number.isFinite)).map(([name, line]) => seriesOf(name, "line",
      line.map((value, n) => ({ x: x.values[n], y: value, failure: value === null ? "no value" : undefined })))) };
  const high = d3.max(d3.merge(values));
  const low = Math.max(d3.min(d3.merge(values)), -Math.abs(high));
  return [chart, ...inOrder(planes).map(([name, plane]) => ({ title: `Value of ${name} at t = 0`, controller: name,
    note: "The colours span the values along the line.", x: { label: labelOf(x.label) }, y: { label: labelOf(y.label) },
    map: { label: "value", xs: x.values, ys: y.values, values: plane, domain: [low, high] } }))];
}

function trainingCharts() {
  const records = inOrder(summary.controllers).filter(([, own]) => own.training && own.training.residual).map(([name, own]) => [name, own.training]);
  const step = { label: "value step l", whole: true };
  const overSteps = (field, more = () => ({})) => records.filter(([, record]) => (record[field] || []).some(Number.isFinite))
    .map(([name, record]) => seriesOf(name, "line", record[field].map((y, x) => ({ x, y })), more(name)));
  const ranked = records.filter(([, record]) => record.ranks && record.ranks[0].length);
  const inRounds = inOrder(summary.controllers).filter(([, own]) => own.training && own.training.validation_gap);
  const overRounds = (field, more) => inRounds.map(([name, own]) =>
    seriesOf(name, "both", own.training[field].map((y, n) => ({ x: n + 1, y: Math.max(y, GAP_FLOOR) })), more(name)));
  return [
    { title: "Gap on the validation states", note: "Solid: the mean. Dashed: the largest. A failure counts as 100 %.",
      x: { label: "round", whole: true }, y: gapAxis("gap"),
      series: [...overRounds("validation_gap", () => ({})), ...overRounds("validation_max_gap", (name) => ({ dash: 1, name: `${name}, largest`, unlisted: true }))] },
    { title: "Training and validation error", note: "Relative to the value. Dashed: on the samples that were fitted. Solid: on those held back.",
      x: step, y: { label: "error", log: true },
      series: [...overSteps("validation_error"), ...overSteps("training_error", (name) => ({ dash: 1, name: `${name}, training`, unlisted: true }))] },
    { title: "Estimate of the accumulated error bound", x: step, y: { label: "error of the value" }, series: overSteps("error_bound_estimate"),
      note: "The largest held-back errors of the fits, summed from the horizon back. It is an estimate, and no guarantee." },
    { title: "Residual of the fit", note: "With the regressor's own weights, and its gradients.", x: step, y: { label: "residual", log: true }, series: overSteps("residual") },
    records.some(([, record]) => d3.max(record.dropped) > 0) &&
      { title: "Dropped samples", x: step, y: { label: "samples", whole: true }, series: overSteps("dropped") },
    { title: "Ranks at t = 0", x: { label: "bond", whole: true }, y: { label: "rank", whole: true },
      series: ranked.map(([name, { ranks }]) => seriesOf(name, "both", ranks[0].map((y, n) => ({ x: n + 1, y })))) },
    ranked.some(([, { ranks }]) => new Set(ranks.map(String)).size > 1) && { title: "Mean rank over time", x: step, y: { label: "mean rank" },
      series: ranked.map(([name, { ranks }]) => seriesOf(name, "line", ranks.map((own, x) => ({ x, y: d3.mean(own) })))) },
  ];
}

const tests = Object.entries(data.outcomes);
declareControllers(controllers, tests.map(([, outcomes]) => outcomes.optimum).find(Boolean));
const firstDrawn = figures && tests.length && figures.tests[tests[0][0]];
if (firstDrawn) addSection("The closed loop", closedLoopCharts(firstDrawn), "h3", "#closed-loop");
if (figures && figures.mesh) addSection("The actuators", actuatorCharts());
tests.forEach(([test, outcomes]) => addTest(test, outcomes));
if (figures && figures.retuned) addSection("A set-point that changes during a run", retunedCharts(figures.retuned));
if (figures && figures.ray) {
  addSection("A family of states", [costOverFamily("Cost along a ray", "multiple of the first test state, undisturbed", figures.ray.scales, figures.ray.runs)]);
}
if (figures && figures.feedback) addSection("The feedback", feedbackCharts(figures.feedback));
if (figures && figures.slice) addSection("The value function", valueCharts(figures.slice));
addSection("Training", trainingCharts());
if (!figures) addNote("This run saved no trajectories. `bellman compare` on its folder computes them, without training.");
