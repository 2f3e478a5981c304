// One step of policy iteration. With the gradient g_k of the cost in a step's control, the costate of the closed loop
// is that of the open loop plus K'g_k, and the first control moves by -W^-1 g / 2. K and W are LQR's. Their errors only
// multiply g, which is small.

#include "bellman/c/stage.hpp"
#include "bellman/methods/wrapped.hpp"
#include "bellman/model/greedy.hpp"
#include "bellman/model/stage.hpp"
#include "bellman/riccati/values.hpp"
#include "looking_ahead.hpp"

namespace bellman::ahead {
namespace {

struct Outlook {
  int steps;
  Matrix gains;    ///< K, for one step below the other.
  Matrix weights;  ///< W, likewise.
};

Outlook outlook_of(const System& system, int steps) {
  const SampledValues lqr = sampled_riccati_values(system);
  const Eigen::Index m = system.controls();
  Outlook outlook{steps, Matrix(system.time().steps * m, system.states()), Matrix(system.time().steps * m, m)};
  for (int k = 0; k < system.time().steps; ++k) {
    outlook.gains.middleRows(k * m, m) = lqr.gains[k].leftCols(system.states());
    outlook.weights.middleRows(k * m, m) = lqr.weights[k];
  }
  return outlook;
}

class Polishing final : public discrete::LawAround {
 public:
  Polishing(std::shared_ptr<const System> system, std::shared_ptr<const Controller> inner, Outlook outlook)
      : LawAround(std::move(inner)), system_(std::move(system)), outlook_(std::move(outlook)) {
    const Eigen::Index m = system_->controls();
    for (int k = 0; k < system_->time().steps; ++k) weights_.emplace_back(outlook_.weights.middleRows(k * m, m));
  }

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const Prediction prediction = inner().evaluate(t, x, gradient, u);
    if (const int k = system_->time().step_at(t); k < system_->time().steps) improve(k, x, u);
    return prediction;
  }
  void control_at(double t, ConstBlock x, Block u) const override {
    Scratch scratch;
    evaluate(t, x, scratch.take(x.size()), u);
  }

  Mask is_outside(double t, ConstBlock x) const override { return inner().is_outside(t, x); }

  void save(Archive& archive) const override {
    inner().save(archive);
    archive.put_integers("look_ahead/steps", {outlook_.steps});
    archive.put_matrix("look_ahead/gains", outlook_.gains);
    archive.put_matrix("look_ahead/weights", outlook_.weights);
  }

  std::string write_c(CSource& source, const Slopes& needed) const override {
    const discrete::StageInC stage(source);
    return source.function("real looking_ahead(real t, const real *x, real *gradient, real *u)", R"(
  real path[$ahead + 1][$n], jacobian[(STATES + 1) * $n], costate[STATES], slopes[$n], end[$n], p[CONTROLS];
  const real value = $inner(t, x, gradient, u);
  const int k = $step_at(t), steps = $steps - k < $ahead ? $steps - k : $ahead;
  if (steps <= 0) return value;
  for (int i = 0; i < $n; ++i) path[0][i] = i < STATES ? x[i] : u[i - STATES];
  for (int n = 1; n <= steps; ++n) {
    $advance(k + n - 1, path[n - 1], path[n]);
    $inner((k + n) * TIME_STEP, path[n], costate, path[n] + STATES);
  }
  for (int n = steps - 1; n >= 0; --n) {
    $linearise(k + n, path[n], end, jacobian);
    for (int j = 0; j < $n; ++j) slopes[j] = jacobian[STATES * $n + j];
    for (int i = 0; i < STATES; ++i) {
      for (int j = 0; j < $n; ++j) slopes[j] += costate[i] * jacobian[i * $n + j];
    }
    for (int i = 0; i < STATES; ++i) costate[i] = slopes[i];
    for (int j = 0; j < CONTROLS; ++j) {
      const int is_free = path[n][STATES + j] > $bounds[2 * j] && path[n][STATES + j] < $bounds[2 * j + 1];
      for (int i = 0; is_free && i < STATES; ++i)
        costate[i] += $gains[((k + n) * CONTROLS + j) * STATES + i] * slopes[STATES + j];
    }
  }
  for (int j = 0; j < CONTROLS; ++j) {
    p[j] = slopes[STATES + j];
    for (int i = 0; i < CONTROLS; ++i) p[j] -= 2 * $weights[(k * CONTROLS + j) * CONTROLS + i] * u[i];
    if (!isfinite(p[j])) return value;
  }
  for (int j = 0; j < CONTROLS; ++j) u[j] -= slopes[STATES + j] / (2 * $weights[(k * CONTROLS + j) * CONTROLS + j]);$box
  return value;)",
                           {{"n", system_->states() + system_->controls()},
                            {"ahead", outlook_.steps},
                            {"steps", system_->time().steps},
                            {"step_at", source.step_at()},
                            {"inner", inner().write_c(source, Slopes(needed.size(), true))},
                            {"advance", stage.advance()},
                            {"linearise", stage.linearise()},
                            {"bounds", source.numbers(system_->control_set().ends())},
                            {"gains", source.matrix(outlook_.gains)},
                            {"weights", source.matrix(outlook_.weights)},
                            {"box", discrete::write_box_c(source, weights_)}});
  }

 private:
  /// Where the path is not finite, u stays.
  void improve(int first, ConstBlock x, Block u) const {
    const int last = std::min(first + outlook_.steps, system_->time().steps);
    const discrete::Stage stage(*system_, first, last);
    const std::vector<Interval>& bounds = system_->setup().bounds;
    const int m = u.size();
    Scratch scratch;
    const Block costate = scratch.take(x.size());
    const Block slopes = scratch.take(m);
    const int width = x.size() + m + stage.record_size();
    const Block path = scratch.take((last - first + 1) * width);
    const auto state = [&](int k) { return path.slice((k - first) * width, x.size()); };
    const auto control = [&](int k) { return path.slice((k - first) * width + x.size(), m); };
    const auto record = [&](int k) { return path.slice((k - first) * width + x.size() + m, stage.record_size()); };
    state(first).assign(x);
    control(first).assign(u);
    for (int k = first; k < last; ++k) {
      stage.advance(k, state(k), control(k), state(k + 1), record(k));
      inner().evaluate(system_->time().time(k + 1), state(k + 1), costate, control(k + 1));
    }
    Lanes cost = 0.0;
    for (int k = last - 1; k >= first; --k) {
      stage.pull_back({k, state(k), control(k), state(k + 1), record(k)}, costate, slopes, cost);
      for (int j = 0; j < m; ++j) {
        const Lanes pull = select((control(k)[j] > bounds[j].low) & (control(k)[j] < bounds[j].high), slopes[j], 0.0);
        for (int i = 0; i < x.size(); ++i) costate[i] += outlook_.gains(k * m + j, i) * pull;
      }
    }
    const Mask is_sound = is_finite(slopes);
    const Block better = scratch.copy(u);
    for (int j = 0; j < m; ++j) {
      for (int i = 0; i < m; ++i) slopes[j] -= 2 * weights_[first](j, i) * u[i];
    }
    discrete::minimise_in_box(weights_[first], slopes, bounds, better);
    assign_where(is_sound, better, u);
  }

  std::shared_ptr<const System> system_;
  Outlook outlook_;
  std::vector<Matrix> weights_;
};

}  // namespace

bool can_polish(const System& system) {
  return !system.is_infinite() && system.noises() == 0 && system.constraints() == 0 &&
         system.space().own().size() == system.states();
}

AnyLaw polishing(std::shared_ptr<const System> system, AnyLaw inner, int steps) {
  Outlook outlook = outlook_of(*system, steps);
  return std::make_shared<Polishing>(std::move(system), std::move(inner), std::move(outlook));
}

AnyLaw load_polishing(std::shared_ptr<const System> system, AnyLaw inner, const Archive& archive) {
  if (!archive.has("look_ahead/steps")) return nullptr;
  const int rows = system->time().steps * system->controls();
  Outlook outlook{archive.get_integers("look_ahead/steps", 1, 1, kMostSteps)[0],
                  archive.get_matrix("look_ahead/gains", rows, system->states()),
                  archive.get_matrix("look_ahead/weights", rows, system->controls())};
  return std::make_shared<Polishing>(std::move(system), std::move(inner), std::move(outlook));
}

}  // namespace bellman::ahead
