// Semi-Lagrangian dynamic programming: at each node, the least over all controls of a step's cost plus the value
// interpolated at its end. The scheme is monotone, so it converges to the true value, with its kinks and its global
// minima. Its work grows with a power of the nodes, which limits it to a few states.

#include <fmt/format.h>

#include "bellman/base/machine.hpp"
#include "bellman/control/plugin_host.hpp"
#include "bellman/methods/regulator.hpp"
#include "programme.hpp"
#include "reach.hpp"

namespace bellman::grid {
namespace {

class GridMethod final : public ControllerMethod {
 public:
  static constexpr auto help =
      "Dynamic programming on a grid, with a global minimum over the controls, for up to four states";

  void options(Options& options) override {
    options.add("nodes", nodes_, "along each state, or one number for all; auto takes some seconds")
        .range(2, 1e7)
        .may_be_auto();
    options.add("box", box_, "that the grid covers, for all states or each; none takes where optimal paths go");
    options
        .add("controls", controls_,
             "values of each control that every node tries, before it refines the best; auto is 9, 5 or 3")
        .range(2, 10000);
    options.add("stride", stride_, "steps between the values that it keeps; auto keeps about two million numbers")
        .at_least(1);
    options
        .add("rollout", rollout_,
             "steps for which a call follows its own law, to check its control against the bounds; auto is 24 with one "
             "or two bounded controls, no noise and a fixed final time")
        .range(0, 1000);
    options
        .add("penalty", penalty_,
             "breaking a constraint by one standard deviation all the time costs half this many typical runs")
        .positive();
    options.add("margin", margin_, "that it keeps from each constraint, in such deviations").at_least(0);
  }

  bool handles_noise() const override { return true; }
  bool handles_general_problems() const override { return true; }
  bool handles_infinite_horizon() const override { return true; }
  bool handles_free_time() const override { return true; }
  bool depends_on_seed() const override { return false; }
  /// Its gradient jumps from cell to cell.
  bool value_can_end_plans() const override { return false; }

  std::shared_ptr<const Controller> make(const Controllers& /*dependencies*/) const override {
    const std::shared_ptr<const Controller> regulator =
        system().dynamics().has_dynamics() && !system().has_free_time() ? regulator_if_any(context().system) : nullptr;
    Reach reach(system());
    const Candidates candidates{control_ranges(regulator.get(), reach.starts()), controls_.value_or(2)};
    const auto solve = [&](const std::vector<Interval>& box, const std::vector<int>& nodes, int rollout,
                           Progress& progress) {
      const Lattice lattice = lattice_in(placed(box, nodes), nodes, kWall * system().scales().cost);
      return std::make_shared<GridLaw>(
          penalised_,
          Programme(*penalised_, lattice, candidates, regulator.get(), workers()).solve(stride_.value_or(1), progress),
          candidates.ranges, rollout);
    };
    if (!box_.empty()) return solve(box_, nodes_, rollout_.value_or(0), *context().progress);

    // Local optima give a first box. Coarse grids then find where the global ones go, and where the noise takes them.
    constexpr int kMostRounds = 4;
    follow_optimum(reach);
    std::vector<int> coarse = nodes_;
    for (int& count : coarse)
      count = std::min(count, std::max(9, static_cast<int>(count * std::pow(12, -1.0 / system().states()))));
    Progress quiet;
    for (int round = 0; round < kMostRounds; ++round) {
      const std::vector<Interval> box = reach.box(0.4);
      reach.follow({.model = system(), .controller = *solve(box, coarse, 0, quiet), .stops_at_window = true},
                   reach.starts().blocks(), workers());
      if (reach.lies_within(box, 0.1)) break;
    }
    return solve(reach.box(system().noises() > 0 ? 0.35 : 0.15), nodes_, rollout_.value_or(0), *context().progress);
  }

  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& /*dependencies*/) const override {
    const auto intervals = [&](const char* name, int count) {
      const Matrix ends = archive.get_matrix(name, count, 2);
      if (!(ends.col(0).array() <= ends.col(1).array()).all())
        throw InputError(fmt::format("the array '{}' has a range in the wrong order.", name));
      std::vector<Interval> result(count);
      for (int i = 0; i < count; ++i) result[i] = {ends(i, 0), ends(i, 1)};
      return result;
    };
    const Lattice lattice = lattice_in(intervals("box", system().states()), nodes_, archive.get_vector("wall", 1)[0]);
    const int stride = archive.get_integers("stride", 1, 1, system().time().steps)[0];
    return std::make_shared<GridLaw>(
        penalised_,
        Tables{lattice, stride, archive.get("tables", {Tables::count(system(), stride), lattice.table_size()})},
        intervals("control_ranges", system().controls()), rollout_.value_or(0));
  }

 private:
  static constexpr double kWall = 10;  // typical costs

  Lattice lattice_in(const std::vector<Interval>& box, const std::vector<int>& nodes, double wall) const {
    std::vector<Lattice::Axis> axes(box.size());
    for (int i = 0; i < std::ssize(box); ++i) axes[i] = {box[i], nodes[i], system().space().period(i) > 0};
    return {std::move(axes), wall};
  }

  /// An angle gets its whole period. The steady state lies on a node, or a loop could not rest there for free.
  std::vector<Interval> placed(std::vector<Interval> box, const std::vector<int>& nodes) const {
    for (auto [i, end] = system().space().own(); i < end; ++i) {
      const double rest = system().steady().state[i];
      const double period = system().space().period(i);
      if (period > 0) box[i] = {rest - period / 2, rest + period / 2};
      const double shift = std::remainder(rest - box[i].low, 2 * box[i].radius() / (nodes[i] - 1));
      box[i] = {box[i].low + shift, box[i].high + shift};
    }
    return box;
  }

  /// The bounds. On a side without one, twice as far as LQR goes. The refinement may still go further.
  std::vector<Interval> control_ranges(const Controller* regulator, const Batch& states) const {
    std::vector<Interval> ranges = system().setup().bounds;
    Vector reach = system().scales().controls;
    const Vector& steady = system().steady().control;
    Scratch scratch;
    const Block u = scratch.take(system().controls());
    for (int b = 0; regulator != nullptr && b < states.blocks(); ++b) {
      regulator->control_at(0, states.block(b), u);
      for (int j = 0; j < u.size(); ++j) reach[j] = std::fmax(reach[j], 2 * max_of_lanes(abs(u[j] - steady[j])));
    }
    for (int j = 0; j < u.size(); ++j) {
      if (!std::isfinite(ranges[j].low)) ranges[j].low = std::min(steady[j], ranges[j].high) - reach[j];
      if (!std::isfinite(ranges[j].high)) ranges[j].high = std::max(steady[j], ranges[j].low) + reach[j];
    }
    return ranges;
  }

  void follow_optimum(Reach& reach) const {
    if (!system().dynamics().has_dynamics()) return;
    Context quiet = context().on_its_own();
    quiet.system = system().without_noise();

    Tree table;
    const auto optimum =
        NestedPlugin<ControllerMethod>(table, quiet.host->defaults(*quiet.system).at("judge", Tree::Type::table), quiet)
            .attach()
            ->make({});
    reach.follow({.model = *quiet.system, .controller = *optimum, .is_yardstick = true, .stops_at_window = true}, 4,
                 workers());
  }

  void prepare() override {
    constexpr int kMostControls = 6;
    constexpr int kUsualRollout = 24;
    const int d = system().states();
    const int m = system().controls();
    if (d > kMostStates || m > kMostControls) {
      throw UnsuitedError(fmt::format("grid takes up to {} states and {} controls, and this problem has {} and {}",
                                      kMostStates, kMostControls, d, m),
                          "Remove this controller.");
    }
    penalised_ = system().with_fixed_penalty(system().constraints() > 0 ? penalty_ : 0, margin_);
    controls_ = controls_.value_or(usual_candidates(m));
    if (std::pow(*controls_, m) > 1e6)
      throw OptionError("controls", "that makes over a million controls for each node. Lower it.");
    rollout_ = rollout_.value_or(
        system().is_bounded() && system().noises() == 0 && m <= 2 && !system().has_free_time() ? kUsualRollout : 0);
    if (nodes_.empty()) nodes_ = {usual_nodes()};
    spread_over_states(nodes_, "nodes");
    if (!box_.empty()) spread_over_states(box_, "box");
    if (std::ranges::any_of(box_, [](const Interval& range) { return !(range.low < range.high); }))
      throw OptionError("box", "each range of the box needs a width. Put its lower end first.");

    constexpr double kUsuallyKept = 2e6;
    double count = 1;
    for (const int each : nodes_) count *= each;
    const int steps = system().time().steps;
    stride_ = std::min<double>(
        steps, stride_.value_or(std::min(std::ceil(count * steps / kUsuallyKept), std::ceil(steps / 10.0))));
    constexpr int kCopies = 4;  // while it is saved
    require_memory(8 * count * (kCopies * Tables::count(system(), *stride_) + 2 + m), "nodes",
                   fmt::format("a grid of {:.3g} nodes", count), "Lower nodes, or raise stride.");
    if (count > 1e9) throw OptionError("nodes", "a grid has at most a billion nodes. Lower their number.");
  }

  template <class T> void spread_over_states(std::vector<T>& list, const std::string& option) const {
    if (list.size() == 1) list.resize(system().states(), T(list[0]));
    if (std::ssize(list) != system().states())
      throw OptionError(option, fmt::format("{} has {} entries for {} states. Give one for all, or one each.", option,
                                            list.size(), system().states()));
  }

  int usual_nodes() const {
    constexpr double kAffordableSteps = 4e8;
    constexpr std::array kFewest{257.0, 65.0, 25.0, 13.0};
    constexpr std::array kMost{2049.0, 321.0, 81.0, 33.0};
    const int d = system().states();
    const double trials = std::pow(controls_.value_or(2), system().controls()) + 3 * system().controls() + 1;
    const double each =
        trials * static_cast<double>(noise_rule_of(system()).size()) * system().time().steps * system().time().substeps;
    return static_cast<int>(std::clamp(std::pow(kAffordableSteps / each, 1.0 / d), kFewest[d - 1], kMost[d - 1]));
  }

  std::vector<int> nodes_;
  std::vector<Interval> box_;
  std::optional<int> controls_;
  std::optional<int> stride_;
  std::optional<int> rollout_;
  double penalty_ = 1000;
  double margin_ = 5e-3;
  std::shared_ptr<const System> penalised_;
};

}  // namespace
}  // namespace bellman::grid

BELLMAN_PLUGIN("grid", bellman::grid::GridMethod)
