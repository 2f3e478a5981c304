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

Tree record_of(const Margins& margins, const System& system) {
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
    const std::complex<double> pole = std::log(value) / system.time().step;
    if (std::abs(value) > 1e-9) poles.items.push_back(Tree::list_of(std::array{pole.real(), pole.imag()}));
  }
  record.set("eigenvalues", eigenvalues);
  if (!system.setup().is_discrete()) record.set("poles", poles);
  record.set("spectral_radius", std::abs(margins.eigenvalues.at(0)));
  record.set("stable", margins.is_stable);
  record.set("gain_margin", Tree::list_of(std::array{margins.gain.low, margins.gain.high}));
  record.set("delay_margin", margins.delay);
  record.set("delay_margin_is_lower_bound", margins.is_delay_a_lower_bound);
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
  return text + fmt::format(" It stays stable for gains from {:.3g} to {}, or with a further delay of {} {:.3g}.",
                            gain[0].number,
                            std::isinf(gain[1].number) ? "over 1000" : fmt::format("{:.3g}", gain[1].number),
                            margins.find("delay_margin_is_lower_bound")->boolean ? "at least" : "up to",
                            margins.find("delay_margin")->number);
}

}  // namespace

Tree verification_record(const Verification& verification, const System& system) {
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
  record.set("steady_state", record_of(verification.margins, system));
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
