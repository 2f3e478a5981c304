// The twins in C of Sensing.
#include <fmt/format.h>

#include "bellman/base/single_state.hpp"
#include "bellman/c/equations.hpp"
#include "bellman/c/stage.hpp"
#include "bellman/control/sensing.hpp"
#include "bellman/model/problem_graph.hpp"

namespace bellman::online {

std::string Sensing::write_state_c(CSource& source) const {
  return source.function("void whole_state(const real *z, const real *known, real *x)",
                         "\n  for (int i = 0; i < STATES; ++i) x[i] = i < $own ? $units[i] * z[i] : known[i - $own];",
                         {{"own", own()}, {"units", source.matrix(units_)}});
}

std::string Sensing::write_normalise_c(CSource& source) const {
  std::string code;
  for (const std::vector<int>& group : system_->setup().unit_length) {
    code += CSource::fill(
        R"(
  {
    real length = 0;
    for (int n = 0; n < $count; ++n) length += z[$group[n]] * z[$group[n]] * $units[$group[n]] * $units[$group[n]];
    for (int n = 0; n < $count; ++n) z[$group[n]] = length == 0 ? (real)(n == 0) / $units[$group[n]] : z[$group[n]] / MATH(sqrt)(length);
  })",
        {{"count", std::ssize(group)}, {"group", source.integers(group)}, {"units", source.matrix(units_)}});
  }
  return source.function("void normalise(real *z)", code);
}

std::string Sensing::write_step_c(CSource& source) const {
  const discrete::StageInC stage(source);
  std::vector<double> limits;
  for (const Interval& range : system_->setup().domain) limits.insert(limits.end(), {range.low, range.high});
  for (const double end : system_->control_set().ends()) limits.push_back(end);
  return source.function(
      "void model_step(int k, const real *known, const real *z, const real *u, real *next, real *jacobian)", R"(
  real x[$all], end[$all], slopes[(STATES + 1) * $all];
  $state(z, known, x);
  for (int j = 0; j < CONTROLS; ++j) {
    x[STATES + j] = u[j];
    for (int l = 0; l < $loads; ++l) x[STATES + j] += $into_controls[j * $loads + l] * z[$own + l];
  }
  for (int again = 0, is_defined = 0; again < 2 && !is_defined; ++again) {
    for (int i = 0; again && i < $all; ++i) {
      if (i < $own || i >= STATES) x[i] = CLAMP(x[i], $limits[2 * i], $limits[2 * i + 1]);
    }
    if (jacobian) $linearise(k, x, end, slopes);
    else $advance(k, x, end);
    is_defined = 1;
    for (int i = 0; i < STATES; ++i) is_defined &= isfinite(end[i]) != 0;
  }
  for (int i = 0; i < $size; ++i) next[i] = z[i];
  for (int i = 0; i < $own; ++i) {
    next[i] = end[i] / $units[i];
    for (int l = 0; l < $loads; ++l) next[i] += $into_states[i * $loads + l] * z[$own + l];
  }
  if (!jacobian) return;
  for (int e = 0; e < $size * $width; ++e) jacobian[e] = (real)(e / $width == e % $width);
  for (int i = 0; i < $own; ++i) {
    real *row = jacobian + i * $width, *own = slopes + i * $all;
    for (int c = 0; c < $all; ++c) own[c] = isfinite(own[c]) ? own[c] / $units[i] : 0;
    for (int c = 0; c < $own; ++c) row[c] = own[c] * $units[c];
    for (int l = 0; l < $loads; ++l) row[$own + l] = $into_states[i * $loads + l];
    for (int j = 0; j < CONTROLS; ++j) {
      row[$size + j] = own[STATES + j] * $scales[j];
      for (int l = 0; l < $loads; ++l) row[$own + l] += own[STATES + j] * $into_controls[j * $loads + l];
    }
  })",
      {{"all", system_->states() + system_->controls()},
       {"own", own()},
       {"size", size()},
       {"loads", size() - own()},
       {"width", size() + system_->controls()},
       {"state", write_state_c(source)},
       {"units", source.matrix(units_)},
       {"scales", source.matrix(system_->scales().controls)},
       {"limits", source.numbers(limits)},
       {"into_controls", source.matrix(into_controls_)},
       {"into_states", source.matrix(into_states_)},
       {"linearise", stage.linearise()},
       {"advance", stage.advance()}});
}

std::string Sensing::write_noise_c(CSource& source) const {
  constexpr const char* kHead =
      "void add_noise(int k, const real *known, const real *z, const real *u, real *covariance)";
  const ProblemGraph* const equations = system_->definition().problem_graph();
  if (system_->noises() == 0) return source.function(kHead, "");
  if (equations == nullptr) {  // noise in C++ cannot be traced, and is taken at the steady state
    Scratch scratch;
    const Block covariance = scratch.zeros(size() * size());
    const Vector& rest = system_->steady().state;
    add_noise({0, broadcast(rest.tail(rest.size() - own()), scratch)},
              broadcast(rest.head(own()).cwiseQuotient(units_), scratch), broadcast(system_->steady().control, scratch),
              covariance);
    return source.function(kHead, "\n  for (int e = 0; e < $count; ++e) covariance[e] += $own[e];",
                           {{"count", covariance.size()}, {"own", source.matrix(lane_of(covariance))}});
  }
  const expr::Ids inputs =
      expr::joined(expr::joined(expr::joined({equations->time}, equations->x), equations->u), equations->increments);
  const std::string push = source.function(
      "void noise_of(real t, const real *x, const real *u, const real *draws, real *push)",
      statements_of(
          source, {equations->graph, inputs, {equations->noise.begin(), equations->noise.begin() + own()}},
          entries({{"t", kScalar}, {"x", system_->states()}, {"u", system_->controls()}, {"draws", system_->noises()}}),
          entries({{"push", own()}})));
  return source.function(kHead, R"(
  real x[STATES], draws[$noises] = {0}, push[$own];
  $state(z, known, x);
  for (int n = 0; n < $noises; ++n) {
    draws[n] = $root;
    $push((real)k * TIME_STEP, x, u, draws, push);
    draws[n] = 0;
    for (int i = 0; i < $own; ++i) push[i] = isfinite(push[i]) ? push[i] / $units[i] : 0;
    for (int e = 0; e < $own * $own; ++e) covariance[e / $own * $size + e % $own] += push[e / $own] * push[e % $own];
  })",
                         {{"noises", system_->noises()},
                          {"own", own()},
                          {"size", size()},
                          {"state", write_state_c(source)},
                          {"root", source.number(std::sqrt(system_->time().step))},
                          {"push", push},
                          {"units", source.matrix(units_)}});
}

std::string Sensing::write_measure_c(CSource& source) const {
  const int d = system_->states();
  const ProblemGraph* const equations = system_->definition().problem_graph();
  if (measured_.empty() && equations == nullptr)
    throw InputError("its outputs are no formulas, and have no form in C.");
  expr::Formulas formulas;
  if (measured_.empty()) {
    formulas = {equations->graph, expr::joined({equations->time}, equations->x), equations->outputs};
  } else {
    formulas.inputs = formulas.graph.inputs(1 + d, expr::Graph::Role::state);
    for (const int i : measured_) formulas.outputs.push_back(formulas.inputs[1 + i]);
  }
  const expr::Ids x(formulas.inputs.begin() + 1, formulas.inputs.end());
  std::vector<std::string> targets = entries({{"y", outputs()}});
  for (int o = 0; o < outputs(); ++o) {
    const expr::Ids slopes = gradient(formulas.graph, {formulas.outputs[o]}, {formulas.graph.constant(1)}, x);
    for (int i = 0; i < d; ++i) {
      if (formulas.graph.is(slopes[i], 0)) continue;
      formulas.outputs.push_back(slopes[i]);
      targets.push_back(fmt::format("if (jacobian) jacobian[{}]", o * d + i));
    }
  }
  return source.function(
      "void measure(real t, const real *x, real *y, real *jacobian)",
      "\n  for (int e = 0; jacobian && e < $count; ++e) jacobian[e] = 0;$statements",
      {{"count", outputs() * d},
       {"statements", statements_of(source, formulas, entries({{"t", kScalar}, {"x", d}}), targets)}});
}

std::string Sensing::write_surprise_c(CSource& source) const {
  return source.function(
      "void surprise(int k, const real *known, const real *z, const real *y, real *innovation, real *jacobian)", R"(
  real x[STATES], slopes[$outputs * STATES];
  $state(z, known, x);
  $measure((real)k * TIME_STEP, x, innovation, slopes);
  for (int o = 0; o < $outputs; ++o) {
    real difference = y[o] - innovation[o];
    if ($periods[o] > 0) difference -= $periods[o] * MATH(floor)(difference / $periods[o] + (real)0.5);
    innovation[o] = difference / $noise[o];
    for (int i = 0; jacobian && i < $size; ++i) jacobian[o * $size + i] = i < $own ? slopes[o * STATES + i] * $units[i] / $noise[o] : 0;
  })",
      {{"outputs", outputs()},
       {"own", own()},
       {"size", size()},
       {"state", write_state_c(source)},
       {"measure", write_measure_c(source)},
       {"periods", source.matrix(periods_)},
       {"noise", source.matrix(noise_)},
       {"units", source.matrix(units_)}});
}

std::string write_absorb_c(CSource& source, int most) {
  return source.function(
      "void absorb(int n, const real *row, const real *point, real innovation, real variance, real *mean, real "
      "*covariance)",
      R"(
  real spread[$most], gain[$most], total = 0;
  for (int i = 0; i < n; ++i) {
    innovation -= row[i] * (mean[i] - point[i]);
    spread[i] = 0;
    for (int j = 0; j < n; ++j) spread[i] += covariance[i * n + j] * row[j];
    total += row[i] * spread[i];
  }
  if (!isfinite(innovation) || !isfinite(variance)) return;
  total = (total > 0 ? total : 0) + variance;
  for (int i = 0; i < n; ++i) gain[i] = spread[i] / total, mean[i] += gain[i] * innovation;
  for (int i = 0; i < n; ++i) {
    real *own = covariance + i * n, rest = variance * gain[i];
    for (int j = 0; j < n; ++j) own[j] -= gain[i] * spread[j], rest -= own[j] * row[j];
    for (int j = 0; j < n; ++j) own[j] += rest * gain[j];
  }
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < i; ++j) covariance[i * n + j] = covariance[j * n + i] = (covariance[i * n + j] + covariance[j * n + i]) / 2;
  })",
      {{"most", most}});
}

}  // namespace bellman::online
