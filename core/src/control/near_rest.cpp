#include <array>

#include "bellman/control/capped_gap.hpp"
#include "bellman/control/scheduled_regulator.hpp"
#include "bellman/control/simulation.hpp"
#include "bellman/model/sampler.hpp"
#include "control/scheduled_law_c.hpp"

namespace bellman::discrete {
namespace {

/// LQR's share is 1 up to the radius, and 0 from three times that.
class NearRest final : public Controller {
 public:
  NearRest(const std::shared_ptr<const System>& system, std::shared_ptr<const Controller> fitted, double radius)
      : fitted_(std::move(fitted)),
        regulator_(scheduled_regulator(system)),
        law_(system->stationary_law()),
        radius_(radius) {}

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const Lanes share = share_at(x);
    const Lanes value = fitted_->evaluate(t, x, gradient, u).cost;
    if (!any(share > 0.0)) return {value};
    Scratch scratch;
    const Block own_gradient = scratch.take(gradient.size());
    const Block own_u = scratch.take(u.size());
    const Lanes own = regulator_->evaluate(t, x, own_gradient, own_u).cost;
    for (int i = 0; i < gradient.size(); ++i) gradient[i] = mix(share, gradient[i], own_gradient[i]);
    for (int j = 0; j < u.size(); ++j) u[j] = mix(share, u[j], own_u[j]);
    return {mix(share, value, own)};
  }

  void control_at(double t, ConstBlock x, Block u) const override {
    const Lanes share = share_at(x);
    if (!any(share != 1.0)) return regulator_->control_at(t, x, u);
    fitted_->control_at(t, x, u);
    if (!any(share > 0.0)) return;
    Scratch scratch;
    const Block own = scratch.take(u.size());
    regulator_->control_at(t, x, own);
    for (int j = 0; j < u.size(); ++j) u[j] = mix(share, u[j], own[j]);
  }

  Mask is_outside(double /*t*/, ConstBlock x) const override {
    return fitted_->is_outside(0, x) | regulator_->is_outside(0, x);
  }
  bool has_met_several_optima() const override { return fitted_->has_met_several_optima(); }
  std::int64_t parameters() const override { return fitted_->parameters(); }
  void save(Archive& archive) const override {
    fitted_->save(archive);
    archive.put_vector("rest_radius", Vector::Constant(1, radius_));
  }
  Tree training_record() const override {
    Tree record = fitted_->training_record();
    record.set("lqr_radius", radius_);
    return record;
  }

  std::string write_c(CSource& source, const Slopes& needed) const override {
    if (radius_ == 0) return fitted_->write_c(source, needed);
    return source.function("real near_rest(double t, const real *x, real *gradient, real *u)", R"(
  const real ramp = (9 * $limit - $distance(x)) / (8 * $limit), share = ramp * ramp * (3 - 2 * ramp);
  real own_gradient[STATES], own_u[CONTROLS], own, value;
  if (!(ramp > 0)) return $fitted(t, x, gradient, u);
  if (ramp >= 1) return $regulator(t, x, gradient, u);
  own = $regulator(t, x, own_gradient, own_u);
  value = $fitted(t, x, gradient, u);
  for (int i = 0; i < $slopes; ++i) gradient[i] += share * (own_gradient[i] - gradient[i]);
  for (int j = 0; j < CONTROLS; ++j) u[j] += share * (own_u[j] - u[j]);
  return value + share * (own - value);)",
                           {{"limit", source.number(square(radius_))},
                            {"distance", write_distance_c(source, *law_)},
                            {"fitted", fitted_->write_c(source, needed)},
                            {"regulator", regulator_->write_c(source, needed)},
                            {"slopes", std::ranges::count(needed, false) == 0 ? "STATES" : "0"}});
  }

 private:
  Lanes share_at(ConstBlock x) const {
    if (radius_ == 0) return 0.0;
    const Lanes ramp = clamp((9 * square(radius_) - law_->squared_distance(x)) / (8 * square(radius_)), 0.0, 1.0);
    return ramp * ramp * (3 - 2 * ramp);
  }

  /// It stays between the two, and so within the bounds.
  static Lanes mix(const Lanes& share, const Lanes& far, const Lanes& near) {
    return select(share == 1.0, near,
                  select(share > 0.0, clamp(far + share * (near - far), min(far, near), max(far, near)), far));
  }

  std::shared_ptr<const Controller> fitted_;
  std::shared_ptr<const Controller> regulator_;
  std::shared_ptr<const ScheduledLaw> law_;
  double radius_;
};

}  // namespace

std::shared_ptr<const Controller> with_lqr_near_rest(std::shared_ptr<const Controller> fitted, const Sampler& sampler,
                                                     std::optional<double> radius, const Context& context) {
  constexpr std::array kRadii{0.0, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 1.0};
  constexpr double kWorthAnOffset = 1e-3;
  const std::shared_ptr<const System>& system = context.system;
  if (!system->is_infinite()) return fitted;
  if (radius) return std::make_shared<NearRest>(system, std::move(fitted), *radius);
  Batch states(std::min(sampler.count(), 8 * kLanes), system->states());
  sampler.fill(Random(context.seed).fork("near rest"), 0, states);
  states.pad();
  const auto plain = system->with_fixed_penalty(0, 0);
  std::vector<std::vector<Outcome>> runs;
  Vector best = Vector::Constant(states.count(), kInfinity);
  for (const double trial : kRadii) {
    runs.push_back(ClosedLoop{*plain, NearRest(system, fitted, trial)}.run(states, 0, *context.workers));
    for (int n = 0; n < states.count(); ++n) best[n] = std::min(best[n], runs.back()[n].cost);
  }
  const CappedGap gap_of(best);
  std::array<double, kRadii.size()> losses{kWorthAnOffset * states.count()};
  for (std::size_t r = 0; r < kRadii.size(); ++r) {
    for (int n = 0; n < states.count(); ++n) {
      const Outcome& run = runs[r][n];
      losses[r] += run.status == Status::ok ? std::min(1.0, gap_of(run.cost, best[n]) + run.excess) : 1;
    }
  }
  const double least = std::ranges::min(losses);
  std::size_t chosen = kRadii.size() - 1;
  while (losses[chosen] > least + 1e-5 * states.count()) --chosen;
  return std::make_shared<NearRest>(system, std::move(fitted), kRadii[chosen]);
}

std::shared_ptr<const Controller> load_lqr_near_rest(const std::shared_ptr<const System>& system,
                                                     std::shared_ptr<const Controller> fitted, const Archive& archive) {
  if (!system->is_infinite()) return fitted;
  return std::make_shared<NearRest>(system, std::move(fitted), std::abs(archive.get_vector("rest_radius", 1)[0]));
}

}  // namespace bellman::discrete
