#include "experiment/recursion_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "bellman/base/cluster.hpp"
#include "bellman/base/machine.hpp"
#include "control/recursion/recursion.hpp"
#include "experiment/plugin_table.hpp"
#include "host/fitting_pairs.hpp"

namespace bellman {
namespace {

const char* view_name(View view) {
  return std::array{"linear", "block-linear", "differentiable"}.at(static_cast<std::size_t>(view));
}

std::vector<std::string> fitting_pairs(const PluginLibrary& library) {
  std::vector<std::string> pairs;
  for (const std::string& ansatz : library.names(Kind::ansatz)) {
    for (const std::string& regressor : partners_of(library.entry(ansatz), library)) {
      pairs.push_back(fmt::format("{} with {}", ansatz, regressor));
    }
  }
  return pairs;
}

PluginTable part(const RecursionSource& source, const std::string& key, const Tree& fallback) {
  Tree absent = Tree::table();
  absent.place = source.table.place;
  const Tree* given = source.table.find(key);
  return PluginTable(given != nullptr ? *given : absent, &fallback);
}

PluginTable part(const RecursionSource& source, const std::string& key) {
  return part(source, key, source.defaults.at(key, Tree::Type::table));
}

/// The first of the default regressors that fits the ansatz.
const Tree& default_regressor(const RecursionSource& source, const Ansatz& ansatz) {
  const std::vector<Tree>& candidates = source.defaults.at("regressors", Tree::Type::list).items;
  const auto found = std::ranges::find_if(candidates, [&](const Tree& candidate) {
    return fits(ansatz, *source.library.create<Regressor>(PluginTable(candidate).name()));
  });
  return found != candidates.end() ? *found : candidates.at(0);
}

/// A file that chooses its own samples gets them as drawn, unless it also asks for a pilot.
void read_pilot(const RecursionSource& source, RecursionParts& parts, Tree& resolved) {
  const Tree* const given = source.table.find("pilot");
  const Tree* const samples = source.table.find("samples");
  const bool has_own_samples =
      samples != nullptr && (samples->is(Tree::Type::text) || samples->find("plugin") != nullptr);
  const Tree& fallback = *source.defaults.find("pilot");
  if (given != nullptr ? given->text == "none" : has_own_samples || fallback.text == "none") {
    resolved.set("pilot", "none");
  } else {
    PluginTable pilot = part(source, "pilot", fallback);
    Context on_its_own = source.context;
    on_its_own.earlier_controllers.clear();
    on_its_own.system = source.context.system->without_noise();  // so that any controller can be one
    parts.pilot = pilot.attach<ControllerMethod>(source.library, source.folder, on_its_own);
    resolved.set("pilot", pilot.resolved());
    parts.culprits.pilot = fmt::format("the pilot '{}'{}", pilot.name(), source.or_the_problem);
  }
}

constexpr std::array kPartKeys{"plugin", "samples", "ansatz", "solver", "regressor", "pilot"};

/// The keys of the table that name no plugin.
Options own_options(RecursionParts& parts) {
  Options options;
  options.add("pilot_share", parts.pilot_share, "share of the samples that follow the pilot").range(0, 1);
  options.add("pilot_until", parts.pilot_until, "how long they follow it").one_of({"random", "horizon"});
  options.add("noise", parts.noise, "whether it trains with the problem's noise").one_of({"expect", "ignore"});
  options.add("validation", parts.validation, "held-back samples, as a share of the others").range(0, 0.5);
  options.add("adaptive_rounds", parts.adaptive_rounds, "times that samples are added, and it trains again")
      .range(0, 20);
  options.add("adaptive_share", parts.adaptive_share, "samples added each time, as a share of the count").range(0, 1);
  options.add("feedback", parts.feedback, "where the control comes from").one_of({"gradient", "regression"});
  options.add("guard", parts.guard, "whether the feedback goes on linearly beyond the samples");
  options.add("lqr_radius", parts.lqr_radius, "how near the equilibrium LQR takes over").range(0, 1);
  return options;
}

void read_own_options(const Tree& table, const Options& options) {
  std::vector<std::string> known(kPartKeys.begin(), kPartKeys.end());
  for (const Option& option : options.entries()) known.push_back(option.name);
  require_known_keys(table, known, "a controller without a plugin");
  Tree entries = table;
  for (const char* key : kPartKeys) entries.erase(key);
  read_options(options, entries, "a controller", {});
}

void check_noise(const RecursionSource& source, const RecursionParts& parts, const PluginTable& solver) {
  if (source.context.system->noises() == 0) return;
  if (!parts.solver->handles_noise()) {
    std::vector<std::string> able = source.library.names(Kind::solver);
    std::erase_if(able, [&](const std::string& name) { return !source.library.create<Solver>(name)->handles_noise(); });
    throw InputError(
        solver.place(),
        fmt::format(
            "{} cannot handle the noise of this problem. Choose {}, or train without the noise: noise = \"ignore\".",
            solver.name(), fmt::join(able, " or ")));
  }
  if (parts.adaptive_rounds > 0) {
    throw InputError(
        source.table.find("adaptive_rounds")->place,
        "adaptive samples cannot handle noise, which hides the Bellman residual of a path. Use a pilot instead.");
  }
}

std::shared_ptr<const ControllerMethod> attached(RecursionParts parts, const Context& context) {
  auto recursion = std::make_shared<Recursion>(std::move(parts));
  recursion->attach(context);
  return recursion;
}

}  // namespace

std::shared_ptr<const ControllerMethod> read_recursion(const RecursionSource& given, Tree& resolved) {
  RecursionParts parts;
  const Options options = own_options(parts);
  read_own_options(given.table, options);
  Context context = given.context;
  if (parts.noise == "ignore") context.system = context.system->without_noise();
  const Tree& defaults = parts.noise == "ignore" ? given.quiet_defaults : given.defaults;
  const RecursionSource source{given.table,         defaults, defaults, given.library, given.folder, context,
                               given.or_the_problem};
  PluginTable samples = part(source, "samples");
  parts.sampler = samples.attach<Sampler>(source.library, source.folder, source.context);
  PluginTable ansatz = part(source, "ansatz");
  parts.ansatz = ansatz.attach<Ansatz>(source.library, source.folder, source.context);
  PluginTable solver = part(source, "solver");
  parts.solver = solver.attach<Solver>(source.library, source.folder, source.context);
  check_noise(source, parts, solver);
  PluginTable regressor = part(source, "regressor", default_regressor(source, *parts.ansatz));

  if (const auto bare = source.library.create<Regressor>(regressor.name(), regressor.place());
      !fits(*parts.ansatz, *bare)) {
    throw InputError(regressor.place(),
                     fmt::format("{} needs an ansatz that is {} in its parameters, and {} is not. These pairs fit: {}.",
                                 regressor.name(), view_name(bare->needs()), ansatz.name(),
                                 fmt::join(fitting_pairs(source.library), ", ")));
  }
  parts.regressor = regressor.attach<Regressor>(source.library, source.folder, source.context);

  const int count = parts.sampler->count();
  const int ranks = source.context.workers->cluster().size();
  for (const auto& [method, table] : {std::pair<const Method*, const PluginTable*>{parts.regressor.get(), &regressor},
                                      {parts.ansatz.get(), &ansatz},
                                      {parts.solver.get(), &solver}}) {
    if (ranks == 1 || method->can_be_spread()) continue;
    throw InputError(table->place(),
                     fmt::format("{} cannot be spread over MPI ranks. Run it in one process, or choose another plugin.",
                                 table->name()));
  }
  if (parts.feedback == "regression" && !parts.solver->gives_controls()) {
    throw InputError(
        source.table.find("feedback")->place,
        fmt::format("{} gives no controls to fit. Choose another solver, or feedback = \"gradient\".", solver.name()));
  }
  if (parts.ansatz->resizing() != nullptr && parts.validation * count < kLanes) {
    throw InputError(ansatz.place(),
                     "a size that adapts is judged on held-back samples, and there are fewer than 8. "
                     "Raise validation, or the number of samples.");
  }
  samples.placing_errors([&] {
    constexpr int kCopies = 4;  // states and gradients, each in x and in z
    const double per_sample = 8.0 * kCopies * source.context.system->states() + parts.ansatz->bytes_per_sample();
    require_memory(count * per_sample / ranks, "count", fmt::format("a fit to {} samples", count), "Lower the count.");
  });

  parts.culprits.sampler = fmt::format("the sampler '{}'", samples.name());
  parts.culprits.ansatz = fmt::format("the ansatz '{}'", ansatz.name());
  parts.culprits.solver = fmt::format("the solver '{}'{}", solver.name(), source.or_the_problem);
  parts.culprits.regressor = fmt::format("the regressor '{}', with the ansatz '{}',", regressor.name(), ansatz.name());
  resolved.set("samples", samples.resolved());
  resolved.set("ansatz", ansatz.resolved());
  resolved.set("solver", solver.resolved());
  resolved.set("regressor", regressor.resolved());
  read_pilot(source, parts, resolved);
  for (const Tree& entry : option_values(options).items) resolved.items.push_back(entry);
  return attached(std::move(parts), source.context);
}

std::shared_ptr<const ControllerMethod> read_saved_recursion(const RecursionSource& source) {
  RecursionParts parts;
  parts.ansatz = part(source, "ansatz").attach<Ansatz>(source.library, source.folder, source.context);
  return attached(std::move(parts), source.context);
}

}  // namespace bellman
