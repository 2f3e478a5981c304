#include "bellman/control/rig.hpp"

#include "bellman/base/lane_math.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/rollout.hpp"

namespace bellman::online {

bool Rig::is_needed(const System& system) {
  return Sensing::needs_estimator(system.setup()) || system.delay() > 0 || !system.setup().forecasts.empty() ||
         system.has_average_cost() || system.has_free_time();
}

std::vector<Forecast> Rig::examples(long step) const {
  constexpr double kMostSteps = 1e6;
  const TimeGrid& time = system().time();
  std::vector<Forecast> all;
  for (const ForecastSignal& signal : system().setup().forecasts) {
    Forecast& own = all.emplace_back(Forecast{.age = step});
    for (int k = 0;
         system().is_infinite() && !is_quiet_ && k < std::clamp(signal.last_change / time.step + 1, 1.0, kMostSteps);
         ++k)
      own.values.push_back(signal.example(time.time(k) + time.step / 2));
  }
  return all;
}

RigLoop::RigLoop(const Rig& rig, const Controller& controller, ConstBlock previous)
    : rig_(rig),
      system_(rig.system()),
      controller_(controller),
      loop_(controller),
      forecasts_(rig.examples(0)),
      known_(system_.states() - rig.sensing().own(), 0.0),
      memory_(rig.memory_size()),
      estimate_(rig.sensing().own(), kNan),
      queue_(std::size_t{1} * system_.delay() * system_.controls()),
      shift_(rig.sensing().own() + system_.controls(), 0.0),
      has_previous_(!previous.empty()) {
  std::ranges::copy(previous, known_.end() - previous.size());
  for (std::size_t e = 0; e < queue_.size(); ++e) {
    const auto j = static_cast<int>(e % system_.controls());
    queue_[e] = system_.control_set().nearest_choice(j, system_.steady().control[j]);
  }
  begin();
}

void RigLoop::begin() {
  if (rig_.estimator() != nullptr) return rig_.estimator()->begin(rig_.sensing(), view(memory_));
  std::ranges::copy(rig_.sensing().first_mean(), memory_.begin());
}

void RigLoop::forecast(int signal, std::vector<double> values) {
  Forecast& own = forecasts_[signal];
  const auto at = [](const std::vector<double>& list, long n) { return list[std::min<long>(n, std::ssize(list) - 1)]; };
  has_news_ = has_news_ || own.values.empty();
  for (long n = 0; !has_news_ && n < std::max(std::ssize(values), std::ssize(own.values) - own.age); ++n)
    has_news_ = at(values, n) != at(own.values, own.age + n);
  own = {std::move(values), 0};
}

void RigLoop::step(ConstBlock y, ConstBlock tunables, Block u) {
  const Sensing& sensing = rig_.sensing();
  const discrete::Space space = system_.space();
  const int m = u.size();
  const Sensing::Moment now{static_cast<int>(system_.horizon().piece_at(step_)), view(known_)};
  const ForecastScope scope(forecasts_, system_.time().time(now.k), system_.time().step);
  Scratch scratch;
  view(known_).slice(0, tunables.size()).assign(tunables);
  const Block rest = scratch.take(system_.states() + m);
  system_.rest_at(sensing.state(view(memory_), now.known, scratch), rest);
  const std::vector<double> idle = system_.first_previous_controls();
  for (int i = space.previous().first; step_ == 0 && !has_previous_ && i < system_.states(); ++i) {
    const int j = space.control_in(i);
    known_[i - sensing.own()] =
        system_.control_set().choices_of(j).empty() ? rest[system_.states() + j] : idle[i - space.previous().first];
  }

  correct(now, y);
  const Block start = sensing.state(view(memory_), now.known, scratch);
  view(estimate_).assign(start);
  if (!sensing.held().empty()) move_target(now, rest);

  const Block ahead = scratch.copy(view(memory_).slice(0, sensing.size()));
  const Block next = scratch.take(ahead.size());
  const auto on_its_way = [&](int n) { return view(queue_).slice(n * m, m); };
  for (int n = 0; n < system_.delay(); ++n) {
    sensing.step({now.k + n, now.known}, ahead, on_its_way(n), next, {});
    ahead.assign(next);
  }
  decide(sensing.state(ahead, now.known, scratch), rest, u);
  if (step_ == 0 && prediction_)
    prediction_->cost += roll_out(system_, 0, system_.delay(), start,
                                  [&](int k, ConstBlock /*x*/, Block held) { held.assign(on_its_way(k)); });

  predict(now, queue_.empty() ? u : on_its_way(0));
  if (!queue_.empty()) {
    std::rotate(queue_.begin(), queue_.begin() + m, queue_.end());
    on_its_way(system_.delay() - 1).assign(u);
  }
  for (auto [i, end] = space.previous(); i < end; ++i) known_[i - sensing.own()] = u[space.control_in(i)];
  for (Forecast& each : forecasts_) ++each.age;
  ++step_;
}

void RigLoop::correct(const Sensing::Moment& now, ConstBlock y) {
  const Sensing& sensing = rig_.sensing();
  if (rig_.estimator() == nullptr) {
    for (int i = 0; i < y.size(); ++i) memory_[i] = select(is_nan(y[i]), memory_[i], y[i] * (1 / sensing.units()[i]));
    return;
  }
  // An estimate that has been lost starts afresh.
  if (const Mask is_sound = is_finite(view(memory_)); any(!is_sound)) {
    Scratch scratch;
    const ConstBlock kept = scratch.copy(view(memory_));
    begin();
    assign_where(is_sound, kept, view(memory_));
  }
  sensing.normalise(view(memory_));
  rig_.estimator()->correct(sensing, now, y, view(memory_));
  sensing.normalise(view(memory_));
}

void RigLoop::predict(const Sensing::Moment& now, ConstBlock u) {
  if (rig_.estimator() != nullptr) return rig_.estimator()->predict(rig_.sensing(), now, u, view(memory_));
  Scratch scratch;
  rig_.sensing().step(now, scratch.copy(view(memory_)), u, view(memory_), {});
}

// One Gauss-Newton step at each sample, towards the state and the control that rest under the estimated loads, with the
// held outputs at their set-points. Nothing here adds up an error, so nothing winds up.
void RigLoop::move_target(const Sensing::Moment& now, ConstBlock rest) {
  const Sensing& sensing = rig_.sensing();
  const int n = sensing.own();
  const int m = system_.controls();
  const int d = system_.states();
  const int size = sensing.size();
  const Vector& scales = system_.scales().controls;
  Scratch scratch;
  const Block z = scratch.copy(view(memory_).slice(0, size));
  const Block u = scratch.take(m);
  for (int i = 0; i < n; ++i) z[i] = rest[i] * (1 / sensing.units()[i]) + shift_[i];
  for (int j = 0; j < m; ++j) u[j] = rest[d + j] + scales[j] * shift_[n + j];
  const Block next = scratch.take(size);
  const Block of_step = scratch.take(size * (size + m));
  const Block goals = scratch.take(sensing.outputs());
  const Block misses = scratch.take(sensing.outputs());
  const Block of_outputs = scratch.take(sensing.outputs() * size);
  sensing.step(now, z, u, next, of_step);
  sensing.measure(system_, system_.time().time(now.k), rest.slice(0, d), goals, {});
  sensing.surprise(now, z, goals, misses, of_outputs);

  const Block shift = scratch.zeros(n + m);
  const Block covariance = scratch.zeros((n + m) * (n + m));
  const Block row = scratch.take(n + m);
  for (int i = 0; i < n + m; ++i) covariance[i * (n + m + 1)] = i < n ? TargetSearch::kStateVariance : 1.0;
  const auto require = [&](const Lanes& miss) {
    const Lanes slack = TargetSearch::kSlack * dot(row, row);
    absorb(row, view(shift_), select(slack > 0.0, miss, kNan), slack, shift, covariance);
  };
  for (int i = 0; i < n; ++i) {
    for (int c = 0; c < n + m; ++c)
      row[c] = of_step[i * (size + m) + (c < n ? c : c - n + size)] - (c == i ? 1.0 : 0.0);
    require(z[i] - next[i]);
  }
  for (const int o : sensing.held()) {
    for (int c = 0; c < n + m; ++c) row[c] = c < n ? of_outputs[o * size + c] : 0.0;
    require(misses[o]);
  }
  Lanes longest = TargetSearch::kLongestMove;
  for (int c = 0; c < n + m; ++c) longest = max(longest, abs(shift[c] - shift_[c]));
  for (int c = 0; c < n + m; ++c)
    shift_[c] =
        select(is_finite(longest), shift_[c] + (shift[c] - shift_[c]) * (TargetSearch::kLongestMove / longest), 0.0);
  for (int j = 0; j < m; ++j)
    shift_[n + j] =
        (system_.control_set().nearest(j, rest[d + j] + scales[j] * shift_[n + j]) - rest[d + j]) * (1 / scales[j]);
}

// The law sees the state as it stands to the target, and so steers there as it would to the model's own steady state.
void RigLoop::decide(Block x, ConstBlock rest, Block u) {
  const Sensing& sensing = rig_.sensing();
  const TimeGrid& time = system_.time();
  const int n = sensing.own();
  const long acts_at = step_ + system_.delay();
  const auto k = static_cast<int>(system_.is_infinite() ? acts_at % time.steps : acts_at);
  const auto push = [&](int j) { return system_.scales().controls[j] * shift_[n + j]; };
  time_left_ -= time.step;
  if (k >= time.steps) {
    for (int j = 0; j < u.size(); ++j) u[j] = system_.control_set().nearest_choice(j, system_.steady().control[j]);
    if (!prediction_) prediction_.emplace();
    return;
  }
  if (k == 0) loop_.memory = {};  // of the window before
  for (int i = 0; i < n; ++i) x[i] = select(has_ended_, kNan, x[i] - sensing.units()[i] * shift_[i]);
  for (auto [i, end] = system_.space().previous(); i < end; ++i) x[i] -= push(system_.space().control_in(i));

  // A stationary law plans from the time 0, so for it a forecast moves on at every step.
  const bool is_sliding = system_.is_infinite() && !forecasts_.empty();
  const ForecastScope scope(is_sliding ? std::span(forecasts_) : std::span<Forecast>(), -time.time(system_.delay()),
                            time.step);
  const double t = time.time(system_.horizon().piece_at(k));
  loop_.step(x, {system_, k, {}, std::exchange(has_news_, false) || is_sliding}, u);
  Scratch scratch;
  const Block other = scratch.take(u.size());
  if (!prediction_)
    prediction_ =
        loop_.memory.prediction ? *loop_.memory.prediction : controller_.evaluate(t, x, scratch.take(x.size()), other);
  if (system_.has_free_time()) {
    time_left_ = select(has_ended_, time_left_, loop_.memory.time_left + time.time(system_.delay()));
    for (int j = 0; j < u.size(); ++j) u[j] = select(has_ended_, system_.steady().control[j], u[j]);
    system_.control_set().round(u);
    has_ended_ = has_ended_ | (loop_.memory.time_left <= time.step);
  }
  if (sensing.held().empty()) return;

  // A fitted law is not exact at rest, which would leave an offset of its own.
  other.assign(rest.slice(x.size(), u.size()));
  if (controller_.is_explicit_law()) controller_.control_at(t, rest.slice(0, x.size()), other);
  for (int j = 0; j < u.size(); ++j) u[j] += push(j) + rest[x.size() + j] - other[j];
  system_.control_set().project(u);
}

}  // namespace bellman::online
