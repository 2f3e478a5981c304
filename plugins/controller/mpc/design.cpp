#include "design.hpp"

#include "bellman/control/judge.hpp"
#include "bellman/model/drawing.hpp"
#include "bellman/model/traits.hpp"

namespace bellman::mpc {
namespace {

Batch race_states(const Context& context) {
  constexpr int kStates = 4 * kLanes;
  Tree table;
  const NestedPlugin<Sampler> sampler(
      table, context.host->defaults(*context.system).at("test", Tree::Type::table).items.at(0), context);
  return around_steady_control(sampler.attach(), 0, context)->draw(Random(context.seed).fork("race"), kStates);
}

}  // namespace

Choice Design::as_choice() const {
  Choice choice;
  choice.saved.put_integers(
      "design", {start != nullptr ? 1 : 0, value != nullptr ? 1 : 0, plans_to_horizon ? 1 : 0, searches ? 1 : 0});
  Tree builds_on = Tree::list();
  for (const auto& [role, base] : {std::pair{"start", start}, {"value", value}}) {
    choice.record.set(role, base == nullptr ? "none" : base->name.empty() ? "its own LQR" : base->name);
    if (base == nullptr || base->name.empty()) continue;
    choice.saved.put_integers(std::string(role) + "_" + base->name, {1});
    if (builds_on.items.empty() || start != value) builds_on.items.emplace_back(base->name);
  }
  choice.record.set("plans_to_horizon", plans_to_horizon);
  choice.record.set("searches", searches);
  choice.record.set("builds_on", builds_on);
  choice.record.set("advice", plans_to_horizon ? "its solves end in worse optima than the best."
                                               : "its plans look too short a way ahead.");
  return choice;
}

Design Design::load(const Archive& archive, const std::vector<Base>& bases) {
  const std::vector<int> flags = archive.get_integers("design", 4, 0, 1);
  const auto find = [&](const std::string& role) {
    const auto found = std::ranges::find_if(
        bases, [&](const Base& base) { return base.name.empty() || archive.has(role + "_" + base.name); });
    if (found == bases.end()) throw InputError("the controller that gives its " + role + " is missing.");
    return &*found;
  };
  return {flags[0] == 1 ? find("start") : nullptr, flags[1] == 1 ? find("value") : nullptr, flags[2] == 1,
          flags[3] == 1};
}

Design choose_design(const std::vector<Base>& bases, bool has_own_horizon, const Context& context,
                     const std::function<std::shared_ptr<const Controller>(const Design&)>& make) {
  constexpr double kClearlyBetterStart = 1e-3;
  constexpr double kClearlyBetterPlan = 1e-5;
  constexpr double kPoorStart = 0.02;
  const System& system = *context.system;
  if (bases.empty()) return {.plans_to_horizon = !has_own_horizon};
  judging::Judge judge({.model = context.system, .stops_at_window = true}, race_states(context), *context.workers);

  // A later controller is most likely the better one, also where these few states cannot tell.
  std::vector<int> all;
  std::vector<int> with_values;
  for (const Base& base : bases) {
    all.insert(all.begin(), judge.enter(*base.law));
    if (base.can_end_plans) with_values.insert(with_values.begin(), all[0]);
  }
  const int best = judge.best(all, kClearlyBetterStart);
  const Base* const start = &bases[best];
  const bool knows_of_rivals =
      std::ranges::any_of(bases, [](const Base& base) { return base.law->has_met_several_optima(); });

  // A closed loop would round the plans of the relaxed problem, and so cannot tell which are the best.
  if (system.control_set().has_choices()) return {start, nullptr, !has_own_horizon};

  std::vector<Design> designs;
  if (has_own_horizon && !with_values.empty())
    designs.push_back({start, &bases[judge.best(with_values, kClearlyBetterStart)]});
  // No value tells where the constraints can still be kept, or knows what a forecast will be. Noise that never ends
  // sooner or later carries a plan out of the region where it was fitted.
  if (!has_own_horizon && start->can_end_plans && system.constraints() == 0 && !knows_of_rivals &&
      system.setup().forecasts.empty() && !system.has_average_cost())
    designs.push_back({start, start});
  designs.push_back({start, nullptr, !has_own_horizon, !has_own_horizon && knows_of_rivals});
  // A few noisy runs tell nothing apart, and with many states a learned value is there to spare the long plans.
  const bool has_many_states = discrete::has_trait(system, "large") && !discrete::has_trait(system, "reduced");
  if (system.noises() > 0 || (is_learned(*start) && has_many_states)) return designs[0];
  if (designs.size() == 1 && (has_own_horizon || knows_of_rivals)) return designs[0];

  std::vector<int> entrants(designs.size());
  std::ranges::transform(designs, entrants.begin(), [&](const Design& each) { return judge.enter(*make(each)); });
  // A start that is far from its own solves may also lead them to a worse optimum.
  if (!has_own_horizon && judge.verdict(best).loss > kPoorStart && !discrete::has_trait(system, "large"))
    entrants.push_back(judge.enter(*make(designs.emplace_back(Design{start, nullptr, true, true}))));
  return designs[judge.best(entrants, kClearlyBetterPlan) - entrants[0]];
}

}  // namespace bellman::mpc
