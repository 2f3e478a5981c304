// NearRest over an infinite horizon.

#include <array>

#include "bellman/control/judge.hpp"
#include "bellman/methods/near_rest.hpp"
#include "bellman/methods/regulator.hpp"
#include "bellman/methods/wrapped.hpp"
#include "bellman/model/sampler.hpp"

namespace bellman::discrete {
namespace {

class AtRest final : public LawAround {
 public:
  AtRest(const std::shared_ptr<const System>& system, std::shared_ptr<const Controller> fitted, NearRest::Radii radii)
      : LawAround(std::move(fitted)),
        near_(system, scheduled_regulator(system), radii),
        states_(system->states()),
        controls_(system->controls()) {}

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    return {near_.blend(t, x, gradient, u, [&](Lanes& value) { value = inner().evaluate(t, x, gradient, u).cost; })};
  }
  void control_at(double t, ConstBlock x, Block u) const override {
    near_.blend(t, x, {}, u, [&](Lanes& /*value*/) { inner().control_at(t, x, u); });
  }
  Mask is_outside(double /*t*/, ConstBlock x) const override {
    return inner().is_outside(0, x) | near_.regulator().is_outside(0, x);
  }
  void save(Archive& archive) const override {
    inner().save(archive);
    archive.put_vector("rest_radius", Vector{{near_.radii().control, near_.radii().value}});
  }
  Tree training_record() const override {
    Tree record = inner().training_record();
    record.set("lqr_radius", near_.radii().control);
    return record;
  }
  std::string write_c(CSource& source, const Slopes& needed) const override {
    return near_.write_c(source, inner().write_c(source, needed), needed,
                         std::ranges::count(needed, false) == 0 ? states_ : 0, controls_);
  }

 private:
  NearRest near_;
  int states_;
  int controls_;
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
  constexpr std::array kRadii{1.0, 0.32, 0.16, 0.08, 0.04, 0.02, 0.01, 0.005, 0.0};
  constexpr double kNarrow = 0.02;
  constexpr double kTie = 1e-5;
  constexpr double kWorthAnOffset = 1e-3;
  const std::shared_ptr<const System>& system = context.system;
  if (!system->is_infinite()) return fitted;
  if (radius) return std::make_shared<AtRest>(system, std::move(fitted), NearRest::Radii{*radius, *radius});
  const Batch states = sampler.draw(Random(context.seed).fork("near rest"), 8 * kLanes);
  judging::Judge judge({system}, states, *context.workers);
  std::vector<int> entrants(kRadii.size());
  std::ranges::transform(kRadii, entrants.begin(), [&](double trial) {
    return judge.enter(AtRest(system, fitted, {trial, trial}));
  });
  const int without = entrants.back();
  entrants.pop_back();
  const int chosen = judge.best({judge.best(entrants, kTie), without}, kWorthAnOffset);
  const auto wide = std::make_shared<AtRest>(system, fitted, NearRest::Radii{kRadii[chosen], kRadii[chosen]});
  const auto narrow =
      std::make_shared<AtRest>(system, fitted, NearRest::Radii{kRadii[chosen], std::min(kRadii[chosen], kNarrow)});
  const auto error = [&](const Controller& each) {
    return value_error(each, system->controls(), states, judge.runs(chosen));
  };
  // The cost of one noisy run says little of the value.
  return system->noises() > 0 || error(*narrow) < error(*wide) ? narrow : wide;
}

std::shared_ptr<const Controller> load_lqr_near_rest(const std::shared_ptr<const System>& system,
                                                     std::shared_ptr<const Controller> fitted, const Archive& archive) {
  if (!system->is_infinite()) return fitted;
  const Vector radii = archive.get_vector("rest_radius", 2).cwiseAbs();
  return std::make_shared<AtRest>(system, std::move(fitted), NearRest::Radii{radii[0], radii.minCoeff()});
}

}  // namespace bellman::discrete
