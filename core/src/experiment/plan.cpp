#include "experiment/plan.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <functional>

#include "analysis/checks.hpp"
#include "analysis/over_time.hpp"
#include "bellman/base/progress.hpp"
#include "bellman/model/drawing.hpp"
#include "bellman/model/traits.hpp"
#include "experiment/reduced_model.hpp"
#include "experiment/tables.hpp"
#include "experiment/time_grid.hpp"
#include "formats/toml.hpp"
#include "host/library_host.hpp"
#include "host/plugin_projects.hpp"
#include "host/plugin_table.hpp"

namespace bellman {
namespace {

namespace fs = std::filesystem;

struct Heading {
  std::string title;
  int seed = 1;
  std::optional<int> training_seed;
  std::vector<std::string> plugin_path;
  std::optional<int> reduced_states;

  Options options() {
    Options options;
    options.add("title", title, "heads the results");
    options.add("seed", seed, "fixes every random draw").at_least(0);
    options.add("training_seed", training_seed, "takes its place in the training of the controllers")
        .at_least(0)
        .if_given();
    options.add("plugin_path", plugin_path, "folders with plugins of your own");
    options.add("reduced_states", reduced_states, "of the model that stands in for a mesh").range(1, 128).if_given();
    return options;
  }
};

class Planner {
 public:
  Planner(const Tree& experiment, const Environment& environment, int saved_format)
      : experiment_(experiment), environment_(environment), is_saved_(saved_format > 0), library_(read_heading()) {
    plan_.context.saved_format = saved_format;
    plan_.library = std::make_shared<PluginLibrary>(library_);
    plan_.context.host = make_host(plan_.library, environment_.folder);
  }

  Plan make(const std::vector<ControllerPlan>& given, const Archive& reduction = {}) && {
    plan_.controllers = given;
    read_system();
    read_reduction(reduction);
    defaults_ = plan_.context.host->defaults(plan_.system());
    if (!is_saved_ && plan_.system().is_infinite() && section("time").find("window") == nullptr)
      check_window_on_tests();
    plan_.resolved.set("time", time_table_of(plan_.system()));
    if (const Tree time = section("time"); time.find("unit") != nullptr)
      plan_.resolved.find("time")->set("unit", *time.find("unit"));
    read_rig();
    read_extra_samples();
    read_controllers();
    if (is_saved_) return std::move(plan_);
    read_tests();
    add_remarks(plan_, section("time").find("step") != nullptr);
    return std::move(plan_);
  }

  /// Reads the same tables on a rough system, without the steady state and the time step, which can take long to find.
  /// Only the sizes in them mean anything.
  void rehearse() && {
    PluginTable problem(section("problem"));
    Model model = problem.model(library_, environment_.folder, *environment_.progress, false);
    const TimeGrid time = rough_time_grid(section("time"), model);
    plan_.context.system = std::make_shared<System>(std::move(model), time);
    if (plan_.system().setup().mesh) return;
    defaults_ = plan_.context.host->defaults(plan_.system());
    if (!section("controller").items.empty()) read_controllers();
    read_tests();
  }

 private:
  /// A missing table counts as an empty one.
  Tree section(const std::string& key) const {
    if (const Tree* table = experiment_.find(key)) return *table;
    Tree table = Tree::table();
    table.key = key;
    table.place = experiment_.place;
    return table;
  }

  /// The tables under [controller] or [test], or the default ones.
  Tree named_tables(const std::string& key) const {
    const Tree tables = section(key);
    require_table(tables);
    for (const Tree& entry : tables.items) {
      if (entry.key == "plugin") {
        throw InputError(entry.key_place, fmt::format("each {0} needs a name. Head it [{0}.NAME].", key));
      }
      if (!is_plain_name(entry.key) || entry.key == "auto") {
        throw InputError(entry.key_place,
                         fmt::format("'{}' cannot name a {}. The name becomes a file name: use letters, "
                                     "digits, '-' and '_', and not the word auto.",
                                     entry.key, key));
      }
    }
    return tables.items.empty() ? defaults_.at(key, Tree::Type::table) : tables;
  }

  PluginLibrary read_heading() {
    require_known_keys(experiment_,
                       {"title", "seed", "training_seed", "plugin_path", "reduced_states", "extra_samples", "problem",
                        "time", "estimator", "controller", "test", "sweep"},
                       "an experiment");
    Tree entries = experiment_;
    for (const char* table : {"extra_samples", "problem", "time", "estimator", "controller", "test", "sweep"})
      entries.erase(table);
    Heading heading;
    read_options(heading.options(), entries, "an experiment", {});

    std::vector<fs::path> folders = environment_.plugin_folders;
    for (std::string& name : heading.plugin_path) {
      const fs::path folder = fs::absolute(environment_.folder / name).lexically_normal();
      if (std::error_code error; !fs::is_directory(folder, error)) {
        throw InputError(
            entries.find("plugin_path")->place,
            fmt::format("there is no folder {}. Paths are relative to the experiment file.", folder.string()));
      }
      folders.push_back(folder);
      name = folder.string();
    }
    plan_.resolved = option_values(heading.options());
    plan_.context = {nullptr, environment_.workers, environment_.progress, static_cast<std::uint64_t>(heading.seed)};
    build_plugin_projects(folders, *environment_.progress);
    return PluginLibrary(folders, environment_.levels);
  }

  /// Names the problem in what its own code throws.
  template <class Action>
  static auto blaming_problem(const PluginTable& problem, const Action& action) -> decltype(action()) {
    try {
      return action();
    } catch (const InputError&) {
      throw;
    } catch (...) {
      blaming(fmt::format("{}the problem '{}'", problem.place().prefix(), problem.name()), [] { throw; });
      throw;
    }
  }

  Model prepared_model(PluginTable& problem) const {
    // Files before format 3 were made about the origin, and without angles.
    return blaming_problem(problem, [&] {
      return problem.model(library_, environment_.folder, *environment_.progress,
                           !is_saved_ || plan_.context.saved_format >= 3);
    });
  }

  /// A controller keeps its law, even if it was trained with a period that its formulas rule out.
  Tree problem_with_its_periods() const {
    Tree table = section("problem");
    PluginTable(table).placing_errors([&] {
      Progress quiet;
      const auto create = [&] {
        return PluginTable(table).create<ProblemDefinition>(library_, environment_.folder, quiet);
      };
      const std::unique_ptr<ProblemDefinition> definition = create();
      if (definition->problem_graph() == nullptr) return;
      const Setup given = prepared_setup(*definition);
      if (has_periods_searched(given))
        table.set("periods", Tree::list_of(periods_of_format_3(Model(create(), false), given.periods)));
    });
    return table;
  }

  void read_system() {
    if (experiment_.find("problem") == nullptr) {
      throw InputError(experiment_.place,
                       fmt::format("there is no [problem]. Add that table, with plugin = one of: {}.",
                                   fmt::join(library_.names(Kind::problem), ", ")));
    }
    PluginTable problem(plan_.context.saved_format == 3 ? problem_with_its_periods() : section("problem"));
    const Tree time_table = section("time");
    plan_.context.problem_name = problem.name();
    problem.placing_errors([&] {
      Model model = prepared_model(problem);
      if (problem.has_sampling_time() && !model.setup().is_discrete())
        throw OptionError("sampling_time", "sampling_time goes with discrete time. Here, give time.step.");
      const auto check_over = [&](const TimeGrid& grid) {
        blaming_problem(problem, [&] {
          require_stationary(model, grid);
          require_periods(model, grid);
        });
      };
      // Choosing the real grid can take long, and relies on both.
      if (!is_saved_) check_over(rough_time_grid(time_table, model));
      if (!is_saved_ && model.dynamics().has_dynamics())
        blaming_problem(problem, [&] { require_finite_values(model); });
      if (!is_saved_) require_finite_cost(model);
      const TimeGrid time = read_time_table(time_table, model, plan_.context);
      require_whole_delay(time_table, model, time);
      if (!is_saved_) check_over(time);
      if (!is_saved_) require_stable(time_table, model, time);
      plan_.context.system = std::make_shared<System>(std::move(model), time);
      if (is_saved_ || plan_.system().dynamics().has_dynamics()) return;
      blaming_problem(problem, [&] {
        require_sound_step(plan_.system());
        require_finite_values(plan_.system(), &plan_.system().flow());
      });
    });

    plan_.resolved.set("problem", problem.resolved());
    plan_.units = read_units(problem.units(), plan_.system().setup());
  }

  void read_reduction(const Archive& saved) {
    const Tree* const size = plan_.resolved.find("reduced_states");
    if (!plan_.system().setup().mesh) {
      if (size == nullptr) return;
      throw InputError(experiment_.find(size->key)->place,
                       "only a problem on a mesh is reduced. Remove reduced_states.");
    }
    plan_.context.reduction =
        PluginTable(section("problem")).placing_errors([&]() -> std::shared_ptr<const fem::Reduction> {
          if (is_saved_) return std::make_shared<fem::Reduction>(plan_.context.system, saved);
          const Tree time = section("time");
          const bool may_refine = (time.find("substeps") == nullptr || time.find("substeps")->text == "auto") &&
                                  !plan_.system().setup().is_discrete();
          return fem::reduce(plan_.context,
                             size != nullptr ? std::optional(static_cast<int>(size->integer)) : std::nullopt,
                             may_refine);
        });
    plan_.context.system = plan_.context.reduction->full;
  }

  /// The tests are read twice, since they depend on the window.
  void check_window_on_tests() {
    plan_.context.progress = std::make_shared<Progress>();
    read_tests();
    plan_.context.progress = environment_.progress;
    const TestPlan set = plan_.validation_set();
    Batch states = blaming("the sampler of the validation states",
                           [&] { return set.sampler->draw(set.stream, kValidationStates); });
    // A file of states without the previous controls starts them elsewhere.
    std::ranges::copy(plan_.system().first_previous_controls(),
                      states.block(0).begin() + plan_.system().space().previous().first);
    plan_.context.system = with_window_that_holds(plan_.context.system, states,
                                                  section("time").find("value_step") != nullptr, plan_.context);
    plan_.tests.clear();
    plan_.resolved.erase("test");
  }

  void read_rig() {
    std::shared_ptr<const online::Estimator> estimator;
    if (online::Sensing::needs_estimator(plan_.system().setup())) {
      PluginTable table(section("estimator"), &defaults_.at("estimator", Tree::Type::table));
      estimator = table.attach<online::Estimator>(library_, environment_.folder, plan_.context);
      plan_.resolved.set("estimator", table.resolved());
    } else if (const Tree* const table = experiment_.find("estimator")) {
      throw InputError(table->place,
                       "the whole state is measured exactly, so there is nothing to estimate. Give the problem "
                       "outputs, or remove the estimator.");
    }
    if (!online::Rig::is_needed(plan_.system())) return;
    PluginTable(section("problem")).placing_errors([&] {
      plan_.rig = std::make_shared<online::Rig>(plan_.context.system, estimator);
    });
  }

  void read_extra_samples() {
    const Tree* const file = experiment_.find("extra_samples");
    if (file == nullptr) return;
    Tree table = defaults_.at("states_file", Tree::Type::table);
    table.set("path", *file);
    table.place = file->place;
    PluginTable sampler(table);
    plan_.context.extra_samples = sampler.attach<Sampler>(library_, environment_.folder, plan_.context);
    plan_.resolved.set("extra_samples", *sampler.resolved().find("path"));
  }

  /// The default one, unless there is another.
  void add_optimum(Tree& tables) const {
    const auto is_optimal = [&](const Tree& table) {
      const Tree name = *completed(table).find("plugin");
      return library_.create<ControllerMethod>(name.text, name.place)->is_optimal();
    };
    if (std::ranges::any_of(plan_.controllers,
                            [](const ControllerPlan& given) { return given.method->is_optimal(); }) ||
        std::ranges::any_of(tables.items, is_optimal))
      return;
    Tree table = *std::ranges::find_if(defaults_.at("controller", Tree::Type::table).items, is_optimal);
    while (plan_.find(table.key) != nullptr || tables.find(table.key) != nullptr) table.key += '_';
    tables.items.push_back(table);
  }

  bool names_script(const Tree& table) const {
    return (table.key == "plugin" && library_.is_script(table.text)) ||
           std::ranges::any_of(table.items, [&](const Tree& item) { return names_script(item); });
  }

  Tree completed(const Tree& table) const {
    return plan_.context.host->complete(table, defaults_.at("any_controller", Tree::Type::table));
  }

  void read_controllers() {
    Tree tables = named_tables("controller");
    const bool are_defaults = section("controller").items.empty();
    const bool has_options = std::ranges::any_of(tables.items, [](const Tree& table) {
      return std::ranges::any_of(table.items, [](const Tree& entry) { return entry.key != "plugin"; });
    });
    if (!plan_.controllers.empty() && are_defaults) tables.items.clear();
    const std::size_t named_count = are_defaults || environment_.adapts_controllers ? 0 : tables.items.size();
    if (!plan_.controllers.empty() || environment_.adapts_controllers) add_optimum(tables);
    if (!plan_.controllers.empty()) {
      plan_.way_to_defaults = "Run the problem with no [controller] table";
    } else if (has_options || tables.items.size() < defaults_.at("controller", Tree::Type::table).items.size()) {
      plan_.way_to_defaults = "Leave out the [controller] tables";
    }
    read_controller_tables(tables, are_defaults, named_count);
  }

  /// @param required  how many of the first must suit the problem.
  void read_controller_tables(const Tree& tables, bool are_defaults, std::size_t required) {
    Tree resolved = Tree::table();
    Context context = plan_.context;
    context.seed = plan_.training_seed().integer;
    // Nothing builds on a script unless it is told to, since that may be slow, and may fail at any call.
    const auto offer = [&](const ControllerPlan& controller) {
      if (controller.calls_scripts) return;
      context.earlier_controllers.push_back(controller.name);
      context.earlier_methods.push_back(controller.method);
    };
    std::ranges::for_each(plan_.controllers, offer);
    for (const Tree& table : tables.items) {
      Tree filled = Tree::table();
      // A default table takes the place of the empty section, so that messages name the experiment file.
      const Tree named =
          are_defaults ? context.host->complete(section("controller"), completed(table)) : completed(table);
      try {
        ControllerPlan controller = read_controller_table(table.key, named, context, filled, plan_.faults);
        if (const std::string why = controller.method->why_no_default(); are_defaults && !why.empty())
          throw UnsuitedError(why, "");
        plan_.controllers.push_back(std::move(controller));
      } catch (const UnsuitedError& error) {
        if (&table < tables.items.data() + required) throw;
        plan_.left_out.set(table.key, error.cause());
        continue;
      }
      resolved.set(table.key, filled);
      plan_.controllers.back().calls_scripts = names_script(filled);
      offer(plan_.controllers.back());
    }
    plan_.resolved.set("controller", resolved);
    for (const ControllerPlan& controller : plan_.controllers) {
      std::vector<std::string> chain;
      check_dependencies(controller, tables, plan_.controller_names(), chain);
    }
  }

  void check_dependencies(const ControllerPlan& controller, const Tree& tables, const std::vector<std::string>& names,
                          std::vector<std::string>& chain) {
    if (std::ranges::count(checked_, controller.name) > 0) return;
    chain.push_back(controller.name);
    for (const Dependency& dependency : controller.method->dependencies()) {
      const Tree& table = *tables.find(controller.name);
      const Place& place = (table.find(dependency.option) != nullptr ? *table.find(dependency.option) : table).place;
      const ControllerPlan* other = plan_.find(dependency.name);
      if (other == nullptr && is_saved_ && dependency.is_optional) continue;
      if (other == nullptr) {
        throw InputError(
            place, fmt::format("there is no controller '{}'.{}", dependency.name, suggest(dependency.name, names)));
      }
      if (std::ranges::count(chain, other->name) > 0) {
        throw InputError(place, fmt::format("controllers build on each other in a circle: {} -> {}. Change this {}.",
                                            fmt::join(chain, " -> "), other->name, dependency.option));
      }
      check_dependencies(*other, tables, names, chain);
    }
    chain.pop_back();
    checked_.push_back(controller.name);
  }

  void read_tests() {
    Tree resolved = Tree::table();
    const Tree* const fallback = &defaults_.at("test", Tree::Type::table).items.at(0);
    for (const Tree& table : named_tables("test").items) {
      Tree filled;
      plan_.tests.push_back(read_test({table, *fallback, plan_, environment_.folder}, filled));
      resolved.set(table.key, filled);
    }
    plan_.resolved.set("test", resolved);
    choose_validation();
  }

  void choose_validation() {
    const auto random = std::ranges::find_if(plan_.tests, [&](const TestPlan& test) {
      try {
        return is_random(*test.sampler, plan_.system().states());
      } catch (const std::exception&) {
        return false;  // the test itself will say what is wrong with its sampler
      }
    });
    if (random != plan_.tests.end()) {
      plan_.meant_for = *plan_.resolved.find("test")->find(random->name);
      for (const char* key : {"count", "disturbance"}) plan_.meant_for.erase(key);
    }
    plan_.validation = states_like(plan_.tests[0].sampler, random == plan_.tests.begin(), plan_.context);
  }

  const Tree& experiment_;
  const Environment& environment_;
  bool is_saved_;
  Plan plan_;
  PluginLibrary library_;
  Tree defaults_;

  std::vector<std::string> checked_;
};

/// Adds their places, and returns whether there are any.
bool find_large_counts(const Tree& tree, std::vector<std::string>& places) {
  constexpr double kManySamples = 1e4;
  const std::size_t known = places.size();
  if (tree.key == "count" && tree.is_numeric() && tree.number > kManySamples) places.push_back(tree.place.prefix());
  for (const Tree& item : tree.items) find_large_counts(item, places);
  return places.size() > known;
}

/// So that nobody waits for that refusal. Any other fault is left for the real reading.
void refuse_too_many_samples(Tree experiment, Environment environment) {
  std::vector<std::string> places;
  for (const char* key : {"controller", "test"}) {
    if (Tree* const tables = experiment.find(key))
      std::erase_if(tables->items, [&](const Tree& table) { return !find_large_counts(table, places); });
  }
  if (places.empty()) return;
  environment.progress = std::make_shared<Progress>();
  try {
    Planner(experiment, environment, 0).rehearse();
  } catch (const std::exception& error) {
    const std::string_view message = error.what();
    if (std::ranges::any_of(places,
                            [&](const std::string& place) { return !place.empty() && message.starts_with(place); }))
      throw;
  }
}

}  // namespace

TestPlan Plan::validation_set() const {
  const Random stream = Random(context.seed).fork("recommendation");
  return {"validation", validation, stream, {.stream = stream.fork("noise"), .rig = rig}};
}

int Plan::validation_count() const {
  return discrete::has_trait(system(), "huge_mesh") ? kValidationStates / 2 : kValidationStates;
}

const ControllerPlan* Plan::find(const std::string& name) const {
  const auto found = std::ranges::find(controllers, name, &ControllerPlan::name);
  return found == controllers.end() ? nullptr : &*found;
}

std::vector<const ControllerPlan*> Plan::training_order(const std::vector<std::string>& names) const {
  std::vector<const ControllerPlan*> order;
  const std::function<void(const ControllerPlan*)> visit = [&](const ControllerPlan* controller) {
    if (controller == nullptr || std::ranges::count(order, controller) > 0) return;
    for (const Dependency& dependency : controller->method->dependencies()) visit(find(dependency.name));
    order.push_back(controller);
  };
  for (const std::string& name : names) visit(find(name));
  return order;
}

std::vector<std::string> Plan::controller_names() const {
  std::vector<std::string> names;
  for (const ControllerPlan& controller : controllers) names.push_back(controller.name);
  return names;
}

void Plan::keep_only(const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    if (const Tree* why = left_out.find(name))
      throw InputError({"--only " + name},
                       fmt::format("it is left out here: {}. To try it, give it a table of its own.", why->text));
    if (find(name) == nullptr) {
      throw InputError({"--only " + name},
                       fmt::format("there is no such controller.{}", suggest(name, controller_names())));
    }
  }
  const std::vector<const ControllerPlan*> wanted = training_order(names);
  std::vector<ControllerPlan> kept;
  for (const ControllerPlan& controller : controllers) {
    if (std::ranges::count(wanted, &controller) > 0) {
      kept.push_back(controller);
    } else {
      resolved.find("controller")->erase(controller.name);
    }
  }
  if (kept.size() < controllers.size())
    way_to_defaults = way_to_defaults.empty() ? "Leave out --only" : way_to_defaults + " and --only";
  controllers = std::move(kept);
  left_out = Tree::table();
}

Plan make_plan(const Tree& experiment, const Environment& environment, const std::vector<ControllerPlan>& given) {
  refuse_too_many_samples(experiment, environment);
  return Planner(experiment, environment, 0).make(given);
}

Plan make_saved_plan(const Tree& experiment, const Environment& environment, int format, const Archive& reduction) {
  return Planner(experiment, environment, format).make({}, reduction);
}

}  // namespace bellman
