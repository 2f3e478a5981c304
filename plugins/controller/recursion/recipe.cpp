#include "recipe.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bellman/base/machine.hpp"
#include "bellman/control/fitting_pair.hpp"
#include "bellman/model/drawing.hpp"
#include "bellman/model/traits.hpp"

namespace bellman {
namespace {

constexpr std::array kParts{std::pair{"samples", &Recipe::samples}, std::pair{"ansatz", &Recipe::ansatz},
                            std::pair{"solver", &Recipe::solver},   std::pair{"regressor", &Recipe::regressor},
                            std::pair{"pilot", &Recipe::pilot},     std::pair{"base", &Recipe::base}};

bool names_plugin(const Tree& part) { return part.is(Tree::Type::text) || part.find("plugin") != nullptr; }

class Assembly {
 public:
  Assembly(Recipe& recipe, RecursionParts& parts, const Tree& defaults, const Context& context)
      : recipe_(recipe), parts_(parts), defaults_(defaults), context_(context) {}

  void run() {
    attach_base();
    if (context_.saved_format > 0) {  // it must open without its samples file or its solver
      parts_.ansatz = part<Ansatz>(recipe_.ansatz, "ansatz").attach();
      return;
    }
    const bool has_own_samples = names_plugin(recipe_.samples);
    attach_parts();
    attach_pilot(has_own_samples || parts_.solver->places_samples());
  }

 private:
  template <class Interface> NestedPlugin<Interface> part(Tree& option, const char* key) const {
    return {option, defaults_.at(key, Tree::Type::table), context_};
  }

  void attach_parts() {
    const auto samples = part<Sampler>(recipe_.samples, "samples");
    parts_.sampler = with_extra_samples(samples.attach(), context_);
    const auto ansatz = part<Ansatz>(recipe_.ansatz, "ansatz");
    parts_.ansatz = ansatz.attach();
    const auto solver = part<Solver>(recipe_.solver, "solver");
    parts_.solver = solver.attach();
    check_solver(solver);
    const auto regressor = regressor_for(*parts_.ansatz, ansatz.name(), recipe_.regressor,
                                         defaults_.at("regressors", Tree::Type::list), context_);
    parts_.regressor = regressor.attach();

    if (parts_.regressor->chooses_points() && (parts_.solver->places_samples() || parts_.feedback == "regression")) {
      throw InputError(regressor.place(),
                       fmt::format("{} asks for values at points of its own. Choose a solver that solves where it is "
                                   "told, such as open-loop, and no feedback = \"regression\".",
                                   regressor.name()));
    }
    require_spreadable(*parts_.regressor, regressor);
    require_spreadable(*parts_.ansatz, ansatz);
    require_spreadable(*parts_.solver, solver);
    if (parts_.ansatz->resizing() != nullptr && parts_.validation * parts_.sampler->count() < kLanes) {
      throw InputError(ansatz.place(),
                       "a size that adapts is judged on held-back samples, and there are fewer than 8. "
                       "Raise validation, or the number of samples.");
    }
    require_room(samples);

    parts_.culprits.sampler = fmt::format("the sampler '{}'", samples.name());
    parts_.culprits.ansatz = fmt::format("the ansatz '{}'", ansatz.name());
    parts_.culprits.solver = fmt::format("the solver '{}'{}", solver.name(), or_the_problem(context_));
    parts_.culprits.regressor =
        fmt::format("the regressor '{}', with the ansatz '{}',", regressor.name(), ansatz.name());
  }

  void attach_base() {
    parts_.base = nullptr;
    const Tree& fallback = *defaults_.find("base");
    if (recipe_.base.is(Tree::Type::null) && (context_.saved_format > 0 || fallback.text == "none"))
      recipe_.base = "none";
    if (recipe_.base.text == "none") return;
    const NestedPlugin<ControllerMethod> base(recipe_.base, fallback, context_.on_its_own());
    parts_.base = base.attach();
    parts_.culprits.base = fmt::format("the base '{}'{}", base.name(), or_the_problem(context_));
    if (!parts_.base->dependencies().empty() || parts_.base->nested_plugins().optimiser)
      throw InputError(base.place(), "a base needs a value of its own that takes no solve. Choose lqr or taylor.");
  }

  /// A file that chooses its own samples gets them as drawn, unless it also asks for a pilot.
  void attach_pilot(bool has_own_samples) {
    const Tree& fallback = *defaults_.find("pilot");
    if (recipe_.pilot.is(Tree::Type::null) && (has_own_samples || fallback.text == "none")) recipe_.pilot = "none";
    if (recipe_.pilot.text == "none") return;
    Context quiet = context_.on_its_own();
    quiet.system = context_.system->without_noise();  // so that any controller can be one
    const NestedPlugin<ControllerMethod> pilot(recipe_.pilot, fallback, quiet);
    parts_.pilot = pilot.attach();
    parts_.culprits.pilot = fmt::format("the pilot '{}'{}", pilot.name(), or_the_problem(context_));
  }

  void check_solver(const NestedPlugin<Solver>& solver) const {
    if (parts_.feedback == "regression" && !parts_.solver->gives_controls()) {
      throw OptionError("feedback",
                        fmt::format("{} gives no controls to fit. Choose another solver, or feedback = \"gradient\".",
                                    solver.name()));
    }
    if (context_.system->noises() == 0) return;
    if (!parts_.solver->handles_noise()) {
      std::vector<std::string> able = context_.host->names(Kind::solver);
      std::erase_if(able, [&](const std::string& name) {
        return !NestedPlugin<Solver>::unprepared(name, context_)->handles_noise();
      });
      throw InputError(
          solver.place(),
          fmt::format(
              "{} cannot handle the noise of this problem. Choose {}, or train without the noise: noise = \"ignore\".",
              solver.name(), fmt::join(able, " or ")));
    }
    if (parts_.adaptive_rounds > 0) {
      throw OptionError(
          "adaptive_rounds",
          "adaptive samples cannot handle noise, which hides the Bellman residual of a path. Use a pilot instead.");
    }
  }

  void require_spreadable(const Method& method, const auto& table) const {
    if (context_.workers->cluster().size() == 1 || method.can_be_spread()) return;
    throw InputError(table.place(),
                     fmt::format("{} cannot be spread over MPI ranks. Run it in one process, or choose another plugin.",
                                 table.name()));
  }

  void require_room(const NestedPlugin<Sampler>& samples) const {
    constexpr int kCopies = 4;  // states and gradients, each in x and in z
    const int count = parts_.sampler->count();
    const double per_sample = 8.0 * kCopies * context_.system->states() + parts_.ansatz->bytes_per_sample() +
                              parts_.solver->bytes_per_sample();
    try {
      require_memory(count * per_sample / context_.workers->cluster().size(), "count",
                     fmt::format("a fit to {} samples", count), "Lower the count.");
    } catch (const OptionError& error) {
      throw InputError(samples.place_of("count"), error.what());
    }
  }

  Recipe& recipe_;
  RecursionParts& parts_;
  const Tree& defaults_;
  const Context& context_;
};

}  // namespace

std::string or_the_problem(const Context& context) {
  return fmt::format(", or the problem '{}' under it,", context.problem_name);
}

std::vector<Tree> candidate_recipes(const System& system, const Tree& defaults) {
  constexpr double kLargestShare = 1.0 / 3;  // of the budget, for one recipe
  constexpr double kFewestPaths = 600;
  // Long dynamics, as those of a robot, cost more to differentiate than the sweep's matrices do to multiply.
  const double derivatives = 2.0 * system.setup().operations * (system.states() + system.controls()) *
                             system.time().steps * system.time().substeps;
  // Solves among constraints are slow, and no number of them would make a penalty exact.
  const double affordable = system.constraints() > 0
                                ? 0
                                : kLargestShare * defaults.at("recipe_budget", Tree::Type::number).number /
                                      std::max(system.sweep_work(), derivatives);
  std::vector<Tree> candidates;
  for (const Tree& recipe : defaults.at("recipe", Tree::Type::list).items) {
    if (!discrete::is_suited_by(system, recipe)) continue;
    Tree& own = candidates.emplace_back(recipe);
    own.erase("when");
    const bool has_count = own.find("samples") != nullptr && own.find("samples")->find("count") != nullptr;
    // A later one names every part, or it would take those of the first.
    for (const auto& [key, member] : kParts) {
      if (candidates.size() > 1 && own.find(key) == nullptr)
        own.set(key, defaults.find(key) != nullptr ? *defaults.find(key) : defaults.find("regressors")->items.at(0));
    }
    if (!has_count || discrete::has_trait(system, "large")) continue;  // its solves are local
    Tree& samples = *own.find("samples");
    samples.set("count",
                static_cast<int>(std::clamp(affordable, kFewestPaths, samples.at("count", Tree::Type::number).number)));
    if (affordable < 2 * kFewestPaths) break;
  }
  return candidates;
}

bool Recipe::is_open() const {
  return std::ranges::none_of(kParts, [&](const auto& part) { return names_plugin(this->*part.second); });
}

Recipe Recipe::changed_by(const Tree& changes) const {
  if (!changes.is(Tree::Type::table))
    throw InputError(changes.place, "a retry must be a table, such as { samples.count = 10000 }.");
  Recipe changed = *this;
  for (const Tree& change : changes.items) {
    const auto* const found = std::ranges::find_if(kParts, [&](const auto& part) { return change.key == part.first; });
    if (found == kParts.end())
      throw InputError(
          change.key_place,
          fmt::format("a retry cannot change '{}'. It may change samples, ansatz, solver, regressor, pilot and base.",
                      change.key));
    Tree& part = changed.*found->second;
    if (names_plugin(change) || !change.is(Tree::Type::table) || !part.is(Tree::Type::table)) {
      part = change;
    } else {
      for (const Tree& option : change.items) part.set(option.key, option);
    }
  }
  return changed;
}

Tree Recipe::on_top_of(Tree parts) const {
  for (const auto& [key, member] : kParts) {
    for (const Tree& option : (this->*member).items) {
      if (parts.find(key)->is(Tree::Type::table)) parts.find(key)->set(option.key, option);
    }
  }
  return parts;
}

RecursionParts Recipe::attach(RecursionParts parts, const Tree& defaults, const Context& context) {
  Assembly(*this, parts, defaults, context).run();
  return parts;
}

}  // namespace bellman
