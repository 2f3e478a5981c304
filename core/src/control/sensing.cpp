#include "bellman/control/sensing.hpp"

#include "bellman/base/lane_math.hpp"
#include "bellman/base/single_state.hpp"

namespace bellman::online {

std::vector<std::string> Sensing::output_names(const Setup& setup) {
  return setup.outputs.empty() ? std::vector(setup.states.begin(), setup.states.begin() + setup.first_tunable())
                               : setup.outputs;
}

Block Sensing::state(ConstBlock z, ConstBlock known, Scratch& scratch) const {
  const Block x = scratch.take(system_->states());
  for (int i = 0; i < x.size(); ++i) x[i] = i < own() ? units_[i] * z[i] : known[i - own()];
  return x;
}

void Sensing::normalise(Block z) const {
  if (system_->setup().unit_length.empty()) return;
  for (int i = 0; i < own(); ++i) z[i] *= units_[i];
  system_->space().normalise(z);
  for (int i = 0; i < own(); ++i) z[i] *= 1 / units_[i];
}

void Sensing::step(const Moment& at, ConstBlock z, ConstBlock u, Block next, Block jacobian) const {
  const int d = system_->states();
  const int m = u.size();
  const int loads = size() - own();
  const double t = system_->time().time(at.k);
  const Flow& flow = system_->flow();
  Scratch scratch;
  const Block x = state(z, at.known, scratch);
  const Block pushed = scratch.copy(u);
  for (int e = 0; e < m * loads; ++e) pushed[e % m] += into_controls_(e % m, e / m) * z[own() + e / m];
  const Block end = scratch.take(d);
  const Block record = scratch.take(flow.record_size());
  flow.step(t, x, pushed, end, record);
  if (const Mask is_undefined = is_finite(x) & is_finite(pushed) & !is_finite(end); any(is_undefined)) {
    const std::vector<Interval>& domain = system_->setup().domain;
    for (int i = 0; i < own(); ++i) x[i] = select(is_undefined, clamp(x[i], domain[i].low, domain[i].high), x[i]);
    for (int j = 0; j < m; ++j)
      pushed[j] = select(is_undefined, system_->control_set().nearest(j, pushed[j]), pushed[j]);
    flow.step(t, x, pushed, end, record);
  }
  for (int i = 0; i < size(); ++i) {
    next[i] = i < own() ? end[i] * (1 / units_[i]) : z[i];
    for (int l = 0; i < own() && l < loads; ++l) next[i] += into_states_(i, l) * z[own() + l];
  }
  if (jacobian.empty()) return;

  const Block slopes = scratch.take(d * (d + m));
  flow.step_jacobian(t, x, pushed, record, slopes);
  for (Lanes& each : slopes) each = select(is_finite(each), each, 0.0);
  jacobian.fill(0.0);
  for (int i = 0; i < size(); ++i) {
    const Block row = jacobian.slice(i * (size() + m), size() + m);
    if (i >= own()) {
      row[i] = 1.0;
      continue;
    }
    for (int c = 0; c < own(); ++c) row[c] = slopes[i * (d + m) + c] * (units_[c] / units_[i]);
    for (int l = 0; l < loads; ++l) row[own() + l] = into_states_(i, l);
    for (int j = 0; j < m; ++j) {
      const Lanes slope = slopes[i * (d + m) + d + j] * (1 / units_[i]);
      row[size() + j] = slope * system_->scales().controls[j];
      for (int l = 0; l < loads; ++l) row[own() + l] += slope * into_controls_(j, l);
    }
  }
}

void Sensing::add_noise(const Moment& at, ConstBlock z, ConstBlock u, Block covariance) const {
  Scratch scratch;
  const ConstBlock x = state(z, at.known, scratch);
  const Block draws = scratch.zeros(system_->noises());
  const Block push = scratch.take(x.size());
  for (Lanes& draw : draws) {
    draw = std::sqrt(system_->time().step);
    push.fill(0.0);
    system_->noise().add_step_noise(system_->time().time(at.k), x, u, draws, push);
    draw = 0.0;
    for (int i = 0; i < own(); ++i) push[i] = select(is_finite(push[i]), push[i] * (1 / units_[i]), 0.0);
    for (int e = 0; e < own() * own(); ++e)
      covariance[e / own() * size() + e % own()] += push[e / own()] * push[e % own()];
  }
}

void Sensing::measure(const System& plant, double t, ConstBlock x, Block y, Block jacobian) const {
  if (measured_.empty()) return plant.definition().output_part()->output_values(t, x, y, jacobian);
  jacobian.fill(0.0);
  for (int o = 0; o < y.size(); ++o) {
    y[o] = x[measured_[o]];
    if (!jacobian.empty()) jacobian[o * x.size() + measured_[o]] = 1.0;
  }
}

void Sensing::surprise(const Moment& at, ConstBlock z, ConstBlock y, Block innovation, Block jacobian) const {
  const int d = system_->states();
  Scratch scratch;
  const Block slopes = scratch.take(jacobian.empty() ? 0 : outputs() * d);
  measure(*system_, system_->time().time(at.k), state(z, at.known, scratch), innovation, slopes);
  for (int o = 0; o < outputs(); ++o) {
    Lanes difference = y[o] - innovation[o];
    if (periods_[o] > 0) difference -= periods_[o] * floor(difference / periods_[o] + 0.5);
    innovation[o] = difference * (1 / noise_[o]);
    for (int i = 0; !jacobian.empty() && i < size(); ++i)
      jacobian[o * size() + i] = i < own() ? slopes[o * d + i] * (units_[i] / noise_[o]) : 0.0;
  }
}

// Joseph's form, which keeps the covariance positive in single precision too.
void absorb(ConstBlock row, ConstBlock point, const Lanes& innovation, const Lanes& variance, Block mean,
            Block covariance) {
  const int n = mean.size();
  const Mask is_seen = is_finite(innovation) & is_finite(row) & is_finite(variance);
  Scratch scratch;
  const Block slopes = scratch.take(n);
  const Block spread = scratch.take(n);
  const Block gain = scratch.take(n);
  const Lanes noise = select(is_seen, variance, 1.0);
  Lanes left = select(is_seen, innovation, 0.0);
  for (int i = 0; i < n; ++i) {
    slopes[i] = select(is_seen, row[i], 0.0);
    left -= slopes[i] * (mean[i] - point[i]);
  }
  for (int i = 0; i < n; ++i) spread[i] = dot(covariance.slice(i * n, n), slopes);
  const Lanes total = max(dot(slopes, spread), 0.0) + noise;
  for (int i = 0; i < n; ++i) {
    gain[i] = spread[i] / total;
    mean[i] += gain[i] * left;
  }
  for (int i = 0; i < n; ++i) {
    const Block own = covariance.slice(i * n, n);
    for (int j = 0; j < n; ++j) own[j] -= gain[i] * spread[j];
    const Lanes rest = noise * gain[i] - dot(own, slopes);
    for (int j = 0; j < n; ++j) own[j] += rest * gain[j];
  }
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < i; ++j)
      covariance[i * n + j] = covariance[j * n + i] = 0.5 * (covariance[i * n + j] + covariance[j * n + i]);
  }
}

}  // namespace bellman::online
