#include "trials.hpp"

#include "bellman/control/plugin_host.hpp"
#include "bellman/methods/survey.hpp"
#include "bellman/model/traits.hpp"

namespace bellman {
namespace {

Batch trial_states(const Context& context, const Sampler& sampler) {
  const int most = (discrete::has_trait(*context.system, "large") ? 8 : 48) * kLanes;
  Batch states(std::clamp(sampler.count() / 4, kLanes, most), context.system->states());
  sampler.fill(Random(context.seed).fork("trials"), 0, states);
  const Tree defaults = context.host->defaults(*context.system);
  if (const Tree* const table = defaults.find("other_trials")) {
    Tree option;
    Batch others(states.count() / 2, states.width());
    NestedPlugin<Sampler>(option, *table, context).attach()->fill(Random(context.seed).fork("other trials"), 0, others);
    for (int b = 0; b < others.count() / kLanes; ++b) states.block(b).assign(others.block(b));
  }
  return states;
}

}  // namespace

Trials::Trials(const Context& context, const Sampler& sampler, const ControllerMethod* optimum)
    : context_(context),
      judge_({.model = context.system, .stops_at_window = true}, trial_states(context, sampler), *context.workers),
      optimum_method_(optimum) {}

int Trials::enter(AnyLaw law) { return judge_.enter(*laws_.emplace_back(std::move(law))); }

void Trials::solve_optimum(int start) {
  if (optimum_ >= 0) return;
  optimum_ = judge_.enter_yardstick(*laws_.emplace_back(optimum_method_->make({laws_[start]})));
}

bool Trials::finds_several_optima(int start) {
  if (!has_several_optima_) {
    const System& system = *context_.system;
    const Random random = Random(context_.seed).fork("survey");
    has_several_optima_ = discrete::survey_optima(system.with_fixed_penalty(discrete::kScoutingWeight, 0),
                                                  *optimum_method_->nested_plugins().optimiser, laws_[start].get(),
                                                  discrete::survey_states(system, random), random, *context_.workers)
                              .has_value();
  }
  return *has_several_optima_;
}

bool Trials::is_worse(int entrant, int other) const {
  if (verdict(entrant).failures > verdict(other).failures || verdict(entrant).loss > verdict(other).loss) return true;
  double lead = 0;
  for (std::size_t n = 0; n < judge_.runs(entrant).size(); ++n) {
    const Outcome& own = judge_.runs(entrant)[n];
    const Outcome& theirs = judge_.runs(other)[n];
    if (own.status != Status::ok || !theirs.is_attained()) continue;
    const double least = optimum_ < 0 ? theirs.cost : judge_.runs(optimum_)[n].cost;
    if (std::isfinite(least) && least != 0) lead += (own.cost - theirs.cost) / std::abs(least);
  }
  return lead > 0;
}

}  // namespace bellman
