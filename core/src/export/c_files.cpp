#include "export/c_files.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bellman/base/text.hpp"
#include "bellman/c/source.hpp"
#include "experiment/sampling_time.hpp"
#include "export/c_patterns.hpp"

namespace bellman {
namespace {

class ExportWriter {
 public:
  ExportWriter(const SavedController& saved, const std::string& name, bool is_single)
      : saved_(saved),
        system_(saved.plan.system()),
        name_(name),
        upper_(name),
        source_(system_, is_single),
        planner_(saved.controller->write_planner_c(source_)) {
    for (char& letter : upper_) letter = ascii::to_upper(letter);
  }

  CExport write() {
    const std::string code = this->code();
    const CheckProgram check = check_program(saved_, name_, source_.is_single(), planner_.has_value());
    CExport result;
    result.files = {{name_ + ".h", header({})},
                    {name_ + ".c", code},
                    {name_ + "_example.c", example()},
                    {name_ + "_check.c", check.text}};
    const ExportBuild build(result.files, name_);
    result.errors = build.run_check(planner_.has_value());
    result.measurements = describe(result.errors, check);
    for (const std::string& line : describe(build.footprint())) result.measurements.push_back(line);
    result.files[0].second = header(result.measurements);
    return result;
  }

 private:
  std::string filled(std::string_view pattern, CSource::Fields fields) const {
    std::string text(pattern);
    for (const auto& [key, value] : {std::pair{"$name", name_}, {"$upper", upper_}}) {
      for (std::size_t at = text.find(key); at != std::string::npos; at = text.find(key, at))
        text.replace(at, std::string_view(key).size(), value);
    }
    std::erase(text, '@');  // before any text of the user's comes in
    return CSource::fill(text, fields);
  }

  /// A float that was rounded out of the bounds is moved back in.
  std::string guard() {
    std::vector<double> bounds;
    for (const Interval& range : system_.setup().bounds) {
      for (const auto& [bound, other] : {std::pair{range.low, range.high}, {range.high, range.low}}) {
        auto rounded = static_cast<float>(bound);
        if ((rounded - bound) * (other - bound) < 0) rounded = std::nextafter(rounded, static_cast<float>(other));
        bounds.push_back(source_.is_single() ? rounded : bound);
      }
    }
    return source_.function(
        "int guard(int status, real *u)", pattern::kGuard,
        {{"steady", source_.matrix(system_.steady().control)},
         {"bounds", source_.numbers(bounds)},
         {"round", system_.control_set().has_choices() ? fmt::format("\n  {}(u);", source_.round()) : ""}});
  }

  std::string loop_entries(const std::string& law) {
    const online::RigInC rig(
        *saved_.plan.rig, source_,
        source_.function("int law_in_loop(void *plan, long k, const real *x, real *u, real *time_left)", law),
        saved_.controller->is_explicit_law());
    loop_numbers_ = rig.numbers;
    return filled(pattern::kLoopEntries, {{"begin", rig.begin},
                                          {"step", rig.step},
                                          {"forecast", rig.forecast},
                                          {"guard", guard()},
                                          {"own", system_.space().own().size()},
                                          {"plan", planner_ ? "&loop->plan" : "0"},
                                          {"reset", planner_ ? fmt::format("\n  {}_reset(&loop->plan);", name_) : ""}});
  }

  std::string loop_declarations() const {
    if (!saved_.plan.rig) return "";
    const Setup& setup = system_.setup();
    const auto listed = [](const auto& names) {
      std::string text = fmt::format("{}", fmt::join(names, ", "));
      std::ranges::replace_if(
          text, [](char letter) { return letter == '*' || letter == '?' || (letter >= 0 && letter < ' '); }, ' ');
      return text;
    };
    const auto comment = [&](const auto& names) {
      return names.empty() ? "" : fmt::format(" /* {} */", listed(names));
    };
    std::vector<std::string> signals;
    for (const online::ForecastSignal& signal : setup.forecasts) signals.push_back(signal.name);
    return filled(pattern::kLoopDeclarations,
                  {{"outputs", saved_.plan.rig->sensing().outputs()},
                   {"output_names", listed(online::Sensing::output_names(setup))},
                   {"tunables", setup.tunables},
                   {"tunable_names", comment(std::span(setup.states).subspan(setup.first_tunable(), setup.tunables))},
                   {"signals", std::ssize(signals)},
                   {"signal_names", comment(signals)},
                   {"numbers", loop_numbers_},
                   {"memory", planner_ ? fmt::format("\n  {}_memory plan;", name_) : ""}});
  }

  std::string code() {
    const bool is_law = !planner_;
    std::string whole = is_law ? saved_.controller->write_c(source_, Slopes(system_.states(), true)) : "";
    if (is_law && system_.control_set().has_choices())
      whole = source_.function("real rounded(real t, const real *x, real *gradient, real *u)",
                               "\n  const real value = $whole(t, x, gradient, u);\n  $round(u);\n  return value;",
                               {{"whole", whole}, {"round", source_.round()}});
    const std::string control = is_law ? saved_.controller->write_c(source_, source_.steered_states()) : "";
    const CSource::Fields fields{
        {"whole", whole},
        {"control", control},
        {"plan", is_law ? "" : planner_->function},
        {"marks", PlannerInC::kMarks},
        {"step_at", source_.step_at()},
        {"guard", guard()},
        {"is_valid", source_.function("int is_valid(real t, const real *x)", pattern::kIsValid)},
        {"time", source_.is_single() ? source_.function("real single(double t)", pattern::kSingleTime) : ""},
        {"within", source_.function("real within(real t)",
                                    system_.is_infinite() ? "\n  return 0;" : "\n  return CLAMP(t, 0, $end);",
                                    {{"end", source_.number(system_.time().horizon())}})},
        {"time_left", !system_.has_free_time() ? ""
                      : is_law
                          ? fmt::format("\n  *time_left = {}(t, x, u);", saved_.controller->write_time_left_c(source_))
                          : fmt::format("\n  *time_left = memory->numbers[{}];", planner_->time_left)}};
    std::string entries = filled(is_law ? pattern::kLawEntries : pattern::kPlannerEntries, fields);
    if (saved_.plan.rig)
      entries += loop_entries(filled(is_law ? pattern::kLawInLoop : pattern::kPlannerInLoop, fields));
    return filled(pattern::kPrelude, {{"math", source_.is_single() ? "name##f" : "name"},
                                      {"step", system_.setup().is_discrete() ? "1" : upper_ + "_TIME_STEP"}}) +
           source_.text(entries);
  }

  std::string header(const std::vector<std::string>& measurements) const {
    const CSource exact(system_, false);
    std::string lines;
    for (const std::string& line : measurements) lines += fmt::format(" * {}\n", line);
    return filled(
        pattern::kHeader,
        {{"version", BELLMAN_VERSION},
         {"record", record_of(saved_)},
         {"measurements", lines},
         {"guard", name_},
         {"states", system_.states()},
         {"controls", system_.controls()},
         {"horizon",
          system_.is_infinite() ? "0 /* it has none, and ignores the time */" : exact.number(system_.time().horizon())},
         {"step", exact.number(sampling_time(saved_.plan).value_or(1))},
         {"counting",
          system_.setup().is_discrete() ? "\n * The model is in discrete time, so t and HORIZON count steps." : ""},
         {"real", source_.is_single() ? "float" : "double"},
         {"declarations", (planner_ ? filled(pattern::kPlannerDeclarations, {{"iterations", planner_->max_iterations},
                                                                             {"numbers", planner_->numbers},
                                                                             {"marks", PlannerInC::kMarks}})
                                    : filled(pattern::kLawDeclarations, {})) +
                              loop_declarations()}});
  }

  std::string example() const {
    std::vector<std::string> state;
    for (const Interval& range : system_.setup().domain)
      state.push_back(source_.number(range.middle() + range.radius() / 2));
    return filled(pattern::kExample,
                  {{"state", fmt::format("{}", fmt::join(state, system_.setup().mesh ? ",\n    " : ", "))},
                   {"call", filled(planner_ ? pattern::kPlannerCall : pattern::kLawCall, {})}});
  }

  std::vector<std::string> describe(const std::optional<CheckErrors>& errors, const CheckProgram& check) const {
    if (!errors)
      return {fmt::format("its error was not measured, for lack of a C compiler; {}_check.c does that", name_)};
    std::vector<std::string> lines;
    if (check.points > 0) {
      lines.push_back(fmt::format(
          "largest relative error in {} precision at {} points: value {:.1e}, gradient {:.1e}, control {:.1e}",
          source_.is_single() ? "single" : "double", check.points, errors->value, errors->gradient, errors->control));
    }
    lines.push_back(
        check.runs > 0
            ? fmt::format("closed loop from {} states{}: the cost differs from Bellman's by at most {:.2g} %",
                          check.runs, saved_.plan.is_estimated() ? ", from the measurements" : "", 100 * errors->cost)
            : "the check runs no closed loop: " + check.why_no_runs);
    return lines;
  }

  std::vector<std::string> describe(const std::optional<Footprint>& size) const {
    constexpr std::int64_t kBytesOfMarks = 8L * PlannerInC::kMarks;
    const auto kilobytes = [](std::int64_t bytes) { return std::ceil(static_cast<double>(bytes) / 100) / 10; };
    const std::int64_t numbers = loop_numbers_ + (planner_ ? planner_->numbers : 0);
    const std::string ram = numbers == 0
                                ? "RAM: none beside the stack"
                                : fmt::format("RAM: {} kB in {}_{}, beside the stack",
                                              kilobytes(numbers * (source_.is_single() ? 4 : 8) + kBytesOfMarks), name_,
                                              loop_numbers_ > 0 ? "loop" : "memory");
    if (!size) return {ram, "its code size and its stack were not measured, for lack of a C compiler or of `size`"};
    return {fmt::format("code size: {} kB with its constants, without the C library, from {}", kilobytes(size->code),
                        size->compiler),
            ram, fmt::format("stack: at most {} kB, likewise", kilobytes(size->stack))};
  }

  const SavedController& saved_;
  const System& system_;
  std::string name_;
  std::string upper_;
  CSource source_;
  std::optional<PlannerInC> planner_;
  std::int64_t loop_numbers_ = 0;
};

}  // namespace

CExport export_to_c(const SavedController& saved, const std::string& name, bool is_single) {
  return ExportWriter(saved, name, is_single).write();
}

std::string cmake_file_of_exports() { return std::string(pattern::kCMake); }

}  // namespace bellman
