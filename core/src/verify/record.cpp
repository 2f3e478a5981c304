#include "verify/record.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "formats/escape.hpp"
#include "study/test_csv.hpp"

namespace bellman {
namespace {

Tree record_of(const Finding& finding) {
  Tree record = Tree::table();
  record.set("state", Tree::list_of(finding.state));
  record.set("status", finding.has_failed() ? finding.failure : "ok");
  record.set("cost", finding.outcome.cost);
  record.set("optimum", finding.optimum);
  record.set("gap", finding.gap);
  record.set("excess", finding.outcome.excess);
  return record;
}

void add_edges(const Margins& margins, const System& system, std::optional<double> sampling_time, Tree& record) {
  const StabilityEdges& edges = margins.edges;
  const auto pair = [](const Interval& range) { return Tree::list_of(std::array{range.low, range.high}); };
  Interval single = margins.is_stable ? Interval{0, kInfinity} : Interval{kNan, kNan};
  Tree by_control = Tree::table();
  for (std::size_t j = 0; j < edges.own_gains.size(); ++j) {
    const Interval& own = edges.own_gains[j];
    single = {std::max(single.low, own.low), std::min(single.high, own.high)};
    by_control.set(system.setup().controls[j], pair(own));
  }
  record.set("gain_margin", pair(edges.common_gain));
  record.set("single_gain_margin", pair(single));
  record.set("gain_margin_by_control", by_control);
  const double steps = margins.is_stable ? edges.delay.value_or(StabilityEdges::kLongestDelay) : kNan;
  record.set("delay_margin", steps * system.time().step);
  record.set("delay_margin_steps", steps);
  record.set("delay_margin_time", steps * sampling_time.value_or(kNan));
  record.set("delay_margin_is_lower_bound", margins.is_stable && !edges.delay);
}

Tree record_of(const Margins& margins, const System& system, std::optional<double> sampling_time) {
  Tree record = Tree::table();
  if (!margins.why_absent.empty()) {
    record.set("absent", margins.why_absent);
    return record;
  }
  record.set("state", Tree::list_of(margins.steady_state));
  record.set("offset", Tree::list_of(margins.offset));
  record.set("relative_offset", margins.offset.allFinite()
                                    ? margins.offset.cwiseQuotient(system.scales().states).lpNorm<Eigen::Infinity>()
                                    : kNan);
  Tree eigenvalues = Tree::list();
  Tree poles = Tree::list();
  for (const std::complex<double> value : margins.eigenvalues) {
    eigenvalues.items.push_back(Tree::list_of(std::array{value.real(), value.imag()}));
    const std::complex<double> pole = std::log(value) / sampling_time.value_or(1);
    if (std::abs(value) > 1e-9) poles.items.push_back(Tree::list_of(std::array{pole.real(), pole.imag()}));
  }
  record.set("eigenvalues", eigenvalues);
  if (sampling_time) record.set("poles", poles);
  record.set("spectral_radius", std::abs(margins.eigenvalues.at(0)));
  record.set("stable", margins.is_stable);
  add_edges(margins, system, sampling_time, record);
  return record;
}

/// Three digits, rounded up.
std::string bound_text(double probability) {
  const double unit = std::pow(10.0, std::floor(std::log10(100 * probability)) - 2);
  return fmt::format("{:.3g} %", std::ceil(100 * probability / unit - 1e-9) * unit);
}

std::string count_text(const Tree& record) {
  std::vector<std::string> kinds;
  for (const Tree& kind : record.find("failures_by_kind")->items)
    kinds.push_back(fmt::format("{} {}", kind.integer, kind.key));
  const bool may_rest_apart =
      record.find("failures_by_kind")->find("not-settled") != nullptr && record.find("offset")->number == 0;
  return fmt::format(
      "{} failed from {} of {} random states{}.{}", record.find("controller")->text, record.find("failures")->integer,
      record.find("count")->integer, kinds.empty() ? "" : fmt::format(": {}", fmt::join(kinds, ", ")),
      may_rest_apart ? " If a loop may come to rest beside the steady state, say how far with --offset." : "");
}

std::string search_text(const Tree& search) {
  constexpr std::size_t kMostShown = 8;
  const std::int64_t failures = search.find("failures")->integer;
  std::string text =
      fmt::format("The search, which does not enter that bound, made {} more runs and found {}.",
                  search.find("runs")->integer, failures == 0 ? "no failure" : fmt::format("{} that fail", failures));
  if (const std::int64_t hopeless = search.find("hopeless")->integer; hopeless > 0)
    text += fmt::format(" It leaves out {} from which the optimum fails too.", hopeless);
  if (search.find("worst")->items.empty()) return text;
  const Tree& worst = search.find("worst")->items[0];
  std::vector<std::string> entries;
  for (const Tree& entry : worst.find("state")->items) entries.push_back(fmt::format("{:.4g}", entry.number));
  if (entries.size() > kMostShown) {
    entries.resize(kMostShown);
    entries.back() = "...";
  }
  text += fmt::format(" Its worst state is ({}): {}, cost {:.5g}", fmt::join(entries, ", "), worst.find("status")->text,
                      worst.find("cost")->number);
  if (const double optimum = worst.find("optimum")->number; !std::isnan(optimum))
    text += fmt::format(" against the optimum's {:.5g}", optimum);
  return text + ".";
}

std::string gain_text(double gain) { return std::isinf(gain) ? "over 1000" : fmt::format("{:.3g}", gain); }

/// Each end names the control that sets it.
std::string single_gain_text(const Tree& margins) {
  const std::vector<Tree>& controls = margins.find("gain_margin_by_control")->items;
  if (controls.size() < 2) return "";
  const auto end = [&](int side) {
    const double gain = margins.find("single_gain_margin")->items[side].number;
    const auto worst = std::ranges::find(controls, gain, [&](const Tree& each) { return each.items[side].number; });
    return gain_text(gain) + (gain > 0 && std::isfinite(gain) ? fmt::format(" ({})", worst->key) : "");
  };
  return fmt::format(" If the gain of a single control changes, the worst one allows from {} to {}.", end(0), end(1));
}

std::string delay_text(const Tree& margins) {
  const double time = margins.find("delay_margin_time")->number;
  return fmt::format("{} {:.4g} steps{}", margins.find("delay_margin_is_lower_bound")->boolean ? "at least" : "up to",
                     margins.find("delay_margin_steps")->number,
                     std::isnan(time) ? "" : fmt::format(", a time of {:.3g}", time));
}

std::string margins_text(const Tree& margins) {
  if (const Tree* why = margins.find("absent")) return fmt::format("There are no margins: {}.", why->text);
  const double offset = margins.find("relative_offset")->number;
  std::string text = fmt::format(
      "At the steady state the loop is {}: the largest eigenvalue of a step has the size {:.6g}. {}",
      margins.find("stable")->boolean ? "stable" : "not asymptotically stable", margins.find("spectral_radius")->number,
      std::isnan(offset) ? "It has no state of rest nearby."
                         : fmt::format("Its offset is {:.2g} % of the domain's radius.", 100 * offset));
  if (!margins.find("stable")->boolean) return text;
  const std::vector<Tree>& gain = margins.find("gain_margin")->items;
  return text +
         fmt::format(
             " It stays stable for a common gain on all controls from {} to {}, or with a further delay of {}.{}",
             gain_text(gain[0].number), gain_text(gain[1].number), delay_text(margins), single_gain_text(margins));
}

}  // namespace

Tree verification_record(const Verification& verification, const System& system, std::optional<double> sampling_time) {
  Tree record = Tree::table();
  record.set("passed", verification.failure_count() + verification.searched_failures() == 0);
  record.set("count", verification.count);
  record.set("failures", verification.failure_count());
  record.set("failure_bound", clopper_pearson_bound(verification.failure_count(), verification.count));
  Tree& kinds = record.set("failures_by_kind", Tree::table());
  for (const auto& [kind, number] : verification.failures) kinds.set(kind, number);
  record.set("mean_cost", verification.costs.mean());

  Tree worst = Tree::list();
  for (const Finding& finding : verification.search.findings) worst.items.push_back(record_of(finding));
  Tree& search = record.set("search", Tree::table());
  search.set("runs", verification.search.runs);
  search.set("failures", verification.searched_failures());
  search.set("hopeless", verification.search.hopeless);
  search.set("worst", worst);
  record.set("steady_state", record_of(verification.margins, system, sampling_time));
  return record;
}

std::vector<std::string> verification_text(const Tree& record) {
  return {count_text(record),
          fmt::format("With 95 % confidence, it fails from at most {} of the states that are drawn like these, in this "
                      "simulation; that promises nothing for any one state, for another distribution, or for a plant "
                      "that differs from the simulated one.",
                      bound_text(record.find("failure_bound")->number)),
          search_text(*record.find("search")), margins_text(*record.find("steady_state"))};
}

std::string worst_states_csv(const Verification& verification, const Setup& setup) {
  std::vector<std::string> cells(setup.states.size());
  std::ranges::transform(setup.states, cells.begin(), escape::csv);
  std::string text = fmt::format("{}\n", fmt::join(cells, ","));
  for (const Finding* finding : verification.worst()) {
    std::ranges::transform(finding->state, cells.begin(), exact);
    text += fmt::format("{}\n", fmt::join(cells, ","));
  }
  return text;
}

}  // namespace bellman
