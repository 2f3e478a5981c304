#include <array>

#include "bellman/control/capped_gap.hpp"
#include "bellman/control/scheduled_regulator.hpp"
#include "bellman/control/simulation.hpp"
#include "bellman/model/sampler.hpp"
#include "control/scheduled_law_c.hpp"

namespace bellman::discrete {
namespace {

/// LQR's share is 1 up to a radius, and 0 from three times that. Its control may be right far beyond its value.
struct Radii {
  double control;
  double value;
};

class NearRest final : public Controller {
 public:
  NearRest(const std::shared_ptr<const System>& system, std::shared_ptr<const Controller> fitted, Radii radii)
      : fitted_(std::move(fitted)),
        regulator_(scheduled_regulator(system)),
        law_(system->stationary_law()),
        radii_(radii) {}

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const Lanes share = share_at(x, radii_.value);
    const Lanes control_share = share_at(x, radii_.control);
    const Lanes value = fitted_->evaluate(t, x, gradient, u).cost;
    if (!any(control_share > 0.0)) return {value};
    Scratch scratch;
    const Block own_gradient = scratch.take(gradient.size());
    const Block own_u = scratch.take(u.size());
    const Lanes own = regulator_->evaluate(t, x, own_gradient, own_u).cost;
    for (int i = 0; i < gradient.size(); ++i) gradient[i] = mix(share, gradient[i], own_gradient[i]);
    for (int j = 0; j < u.size(); ++j) u[j] = mix(control_share, u[j], own_u[j]);
    return {mix(share, value, own)};
  }

  void control_at(double t, ConstBlock x, Block u) const override {
    const Lanes share = share_at(x, radii_.control);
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
    archive.put_vector("rest_radius", Vector{{radii_.control, radii_.value}});
  }
  Tree training_record() const override {
    Tree record = fitted_->training_record();
    record.set("lqr_radius", radii_.control);
    return record;
  }

  std::string write_c(CSource& source, const Slopes& needed) const override {
    if (radii_.control == 0) return fitted_->write_c(source, needed);
    return source.function("real near_rest(real t, const real *x, real *gradient, real *u)", R"(
  const real distance = $distance(x), wide = (9 * $control_limit - distance) / (8 * $control_limit);
  const real narrow = CLAMP((9 * $value_limit - distance) / (8 * $value_limit), 0, 1);
  const real share = narrow * narrow * (3 - 2 * narrow);
  real own_gradient[STATES], own_u[CONTROLS], own, value;
  if (!(wide > 0)) return $fitted(t, x, gradient, u);
  if (narrow >= 1) return $regulator(t, x, gradient, u);
  own = $regulator(t, x, own_gradient, own_u);
  value = $fitted(t, x, gradient, u);
  for (int i = 0; i < $slopes; ++i) gradient[i] += share * (own_gradient[i] - gradient[i]);
  for (int j = 0; j < CONTROLS; ++j)
    u[j] = wide >= 1 ? own_u[j] : u[j] + wide * wide * (3 - 2 * wide) * (own_u[j] - u[j]);
  return value + share * (own - value);)",
                           {{"control_limit", source.number(square(radii_.control))},
                            {"value_limit", source.number(square(radii_.value))},
                            {"distance", write_distance_c(source, *law_)},
                            {"fitted", fitted_->write_c(source, needed)},
                            {"regulator", regulator_->write_c(source, needed)},
                            {"slopes", std::ranges::count(needed, false) == 0 ? "STATES" : "0"}});
  }

 private:
  Lanes share_at(ConstBlock x, double radius) const {
    if (radius == 0) return 0.0;
    const Lanes ramp = clamp((9 * square(radius) - law_->squared_distance(x)) / (8 * square(radius)), 0.0, 1.0);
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
  Radii radii_;
};

/// How far the controller's values are from the costs of those runs.
double value_error(const Controller& controller, int controls, const Batch& states, const std::vector<Outcome>& runs) {
  double sum = 0;
  for (int b = 0; b < states.blocks(); ++b) {
    Scratch scratch;
    const Lanes value =
        controller.evaluate(0, states.block(b), scratch.take(states.block(b).size()), scratch.take(controls)).cost;
    for (int n = b * kLanes; n < std::min(states.count(), (b + 1) * kLanes); ++n)
      sum += runs[n].status == Status::ok ? std::abs(value[n % kLanes] - runs[n].cost) : 0;
  }
  return std::isnan(sum) ? kInfinity : sum;
}

}  // namespace

std::shared_ptr<const Controller> with_lqr_near_rest(std::shared_ptr<const Controller> fitted, const Sampler& sampler,
                                                     std::optional<double> radius, const Context& context) {
  constexpr std::array kRadii{0.0, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 1.0};
  constexpr double kWorthAnOffset = 1e-3;
  const std::shared_ptr<const System>& system = context.system;
  if (!system->is_infinite()) return fitted;
  if (radius) return std::make_shared<NearRest>(system, std::move(fitted), Radii{*radius, *radius});
  Batch states(std::min(sampler.count(), 8 * kLanes), system->states());
  sampler.fill(Random(context.seed).fork("near rest"), 0, states);
  states.pad();
  const auto plain = system->with_fixed_penalty(0, 0);
  std::vector<std::vector<Outcome>> runs;
  Vector best = Vector::Constant(states.count(), kInfinity);
  for (const double trial : kRadii) {
    runs.push_back(ClosedLoop{*plain, NearRest(system, fitted, {trial, trial})}.run(states, 0, *context.workers));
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
  const auto wide = std::make_shared<NearRest>(system, fitted, Radii{kRadii[chosen], kRadii[chosen]});
  const auto narrow =
      std::make_shared<NearRest>(system, fitted, Radii{kRadii[chosen], std::min(kRadii[chosen], kRadii[3])});
  const auto error = [&](const Controller& each) {
    return value_error(each, system->controls(), states, runs[chosen]);
  };
  // The cost of one noisy run says little of the value.
  return system->noises() > 0 || error(*narrow) < error(*wide) ? narrow : wide;
}

std::shared_ptr<const Controller> load_lqr_near_rest(const std::shared_ptr<const System>& system,
                                                     std::shared_ptr<const Controller> fitted, const Archive& archive) {
  if (!system->is_infinite()) return fitted;
  const Vector radii = archive.get_vector("rest_radius", 2).cwiseAbs();
  return std::make_shared<NearRest>(system, std::move(fitted), Radii{radii[0], radii.minCoeff()});
}

}  // namespace bellman::discrete
