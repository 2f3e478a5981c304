#include "bellman/model/traits.hpp"

#include <fmt/format.h>

#include "bellman/model/greedy.hpp"

namespace bellman::discrete {

bool has_trait(const System& system, const Tree& name) {
  constexpr double kShortRatio = 0.11;
  constexpr int kManySteps = 200;
  const std::string& trait = name.text;
  const int size = system.states() + system.controls();
  if (trait.starts_with('!')) return !has_trait(system, trait.substr(1));
  if (trait == "few_states") return system.states() <= 3;
  if (trait == "many_states") return system.space().own().size() >= 24;
  if (trait == "infinite") return system.is_infinite();
  if (trait == "constraints") return system.constraints() > 0;
  if (trait == "large")
    return system.setup().is_reduced ||
           (system.is_affine_quadratic() ? system.setup().smooth_states || size > 48 : size > 96);
  if (trait == "mesh") return system.setup().mesh != nullptr;
  if (trait == "fine_mesh") return system.setup().mesh && system.states() > 2000;
  if (trait == "huge_mesh") return system.setup().mesh && system.states() > 50'000;
  if (trait == "reduced") return system.setup().is_reduced;
  if (trait == "smooth") return system.setup().smooth_states;
  if (trait == "general") return !system.is_affine_quadratic();
  if (trait == "discrete") return system.setup().is_discrete();
  if (trait == "average") return system.has_average_cost();
  if (trait == "all_values") return system.time().stride == 1;
  if (trait == "choices") return system.control_set().has_choices();
  if (trait == "noise") return system.noises() > 0;
  if (trait == "black_box") return !system.dynamics().has_dynamics();
  if (trait == "short_steps") return system.time().steps >= kManySteps && Greedy(system).step_ratio() <= kShortRatio;
  throw InputError(name.place, fmt::format("no problem has the trait '{}'. Use one that this file explains.", trait));
}

}  // namespace bellman::discrete
