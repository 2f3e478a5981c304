
#include <map>
#include <numeric>

#include "bellman/base/single_state.hpp"
#include "model/differences.hpp"
#include "model/probes.hpp"
#include "report/figure_data.hpp"
#include "report/trajectories.hpp"

namespace bellman {
namespace {

/// A grid over two states, row after row, with the others held.
struct Plane {
  std::array<int, 2> axes;
  std::array<Interval, 2> ranges;
  int points;

  double coordinate(int axis, int n) const {
    return std::lerp(ranges[axis].low, ranges[axis].high, n / (points - 1.0));
  }

  Batch states(const Vector& base) const {
    Batch all(points * points, static_cast<int>(base.size()));
    for (int n = 0; n < all.count(); ++n) {
      for (int i = 0; i < all.width(); ++i)
        all.at(n, i) = i == axes[0] ? coordinate(0, n % points) : i == axes[1] ? coordinate(1, n / points) : base[i];
    }
    all.pad();
    return all;
  }

  Tree axes_data(const Setup& setup) const {
    Tree table = Tree::table();
    for (int axis = 0; axis < 2; ++axis) {
      Tree& own = table.set(axis == 0 ? "x" : "y", Tree::table());
      own.set("label", setup.states[axes[axis]]);
      Tree& values = own.set("values", Tree::list());
      for (int n = 0; n < points; ++n) values.items.push_back(drawn(coordinate(axis, n)));
    }
    return table;
  }
};

/// In the order of the states.
std::array<int, 2> two_largest(const Vector& sizes) {
  std::vector<int> order(sizes.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](int i) { return sizes[i]; });
  return {std::min(order[0], order[1]), std::max(order[0], order[1])};
}

/// How much the control changes along each state, across the domain.
Vector variations(const System& system, const Controller& controller, const Vector& base) {
  Vector sizes = Vector::Zero(system.states());
  for (int i = 0; i < system.states(); ++i) {
    Scratch scratch;
    const Block x = broadcast(base, scratch);
    const Block u = scratch.take(system.controls());
    for (int lane = 0; lane < kLanes; ++lane)
      x[i][lane] = std::lerp(system.setup().domain[i].low, system.setup().domain[i].high, lane / (kLanes - 1.0));
    controller.control_at(0, x, u);
    for (int lane = 1; lane < kLanes; ++lane)
      sizes[i] +=
          finite_part((lane_of(u, lane) - lane_of(u, lane - 1)).cwiseQuotient(system.scales().controls)).lpNorm<1>();
  }
  return sizes;
}

class ConstraintFigures {
 public:
  ConstraintFigures(const System& system, const Tree& runs)
      : system_(system),
        thinning_(system),
        d_(system.states()),
        count_(static_cast<int>(system.setup().constraints.size())) {
    for (const Tree& run : runs.items) {
      if (run.find("states") == nullptr || run.find("status")->text == "blow-up" ||
          run.find("status")->text == "diverged")
        continue;
      for (std::size_t n = 0; n < thinning_.state_steps.size(); ++n) {
        Vector x = system.reference(0);
        for (std::size_t i = 0; i < thinning_.states.size(); ++i)
          x[thinning_.states[i]] = run.find("states")->items[n].items[i].number;
        visited_.emplace_back(system.time().time(thinning_.state_steps[n]), x);
      }
    }
  }

  Tree data() const {
    Tree table = Tree::table();
    Tree limits = Tree::list();
    Tree joint = Tree::list();
    std::map<std::array<int, 2>, std::vector<int>> obstacles;
    for (int c = 0; c < count_ && !visited_.empty(); ++c) {
      const Vector sizes = dependence(c);
      const auto [first, second] = two_largest(sizes.head(std::max(d_, 2)));
      const auto is_drawn = [&](int i) { return std::ranges::count(thinning_.states, i) > 0; };
      if ((sizes.array() > 0).count() == 1) {
        add_limits(c, sizes, limits);
        continue;
      }
      if (d_ > 1 && is_drawn(first) && is_drawn(second) && sizes[first] > 0 && sizes[second] > 0)
        obstacles[{first, second}].push_back(c);
      if (c >= thinning_.constraints) continue;
      Tree& entry = joint.items.emplace_back(Tree::table());
      entry.set("name", system_.constraint_name(c));
      entry.set("column", c);
    }
    table.set("limits", limits);
    table.set("joint", joint);
    Tree& planes = table.set("planes", Tree::list());
    for (const auto& [axes, constraints] : obstacles) {
      if (planes.items.size() < kMostPlanes) planes.items.push_back(plane_data(axes, constraints));
    }
    return table;
  }

 private:
  static constexpr std::size_t kMostPlanes = 4;

  Lanes value(int c, double t, ConstBlock x, ConstBlock u) const {
    Scratch scratch;
    const Block values = scratch.take(count_);
    system_.constraint_set().constraint_values(t, x, u, values);
    return values[c] / system_.scales().constraints[c];
  }

  double value(int c, double t, const Vector& z) const {
    Scratch scratch;
    return value(c, t, broadcast(z.head(d_), scratch), broadcast(z.tail(system_.controls()), scratch))[0];
  }

  /// How much constraint c changes with each state and control, over their scales.
  Vector dependence(int c) const {
    const Vector scale = stacked(system_.scales().states, system_.scales().controls);
    Vector sizes = Vector::Zero(scale.size());
    for (const auto& [t, x] : {visited_.front(), visited_[visited_.size() / 3], closest_approach({c})}) {
      const Vector z = stacked(x, system_.steady().control);
      for (Eigen::Index i = 0; i < z.size(); ++i)
        sizes[i] += std::abs(value(c, t, z + 0.37 * scale[i] * Vector::Unit(z.size(), i)) - value(c, t, z));
    }
    return finite_part(sizes);
  }

  std::pair<double, Vector> closest_approach(const std::vector<int>& constraints) const {
    return std::ranges::min(visited_, {}, [&](const auto& point) {
      double distance = kInfinity;
      for (const int c : constraints)
        distance = std::min(distance, std::abs(value(c, point.first, stacked(point.second, system_.steady().control))));
      return distance;
    });
  }

  /// At each drawn time, the zero that the secant method finds from where the runs come closest.
  void add_limits(int c, const Vector& sizes, Tree& limits) const {
    Eigen::Index i = 0;
    sizes.maxCoeff(&i);
    Tree& limit = limits.items.emplace_back(Tree::table());
    limit.set("of", i < d_ ? system_.setup().states[i] : system_.setup().controls[i - d_]);
    limit.set("name", system_.constraint_name(c));
    Tree& values = limit.set("values", Tree::list());
    const double scale = stacked(system_.scales().states, system_.scales().controls)[i];
    Vector z = stacked(closest_approach({c}).second, system_.steady().control);
    for (const int k : thinning_.state_steps) {
      const double t = system_.time().time(k);
      for (int iteration = 0; iteration < 30 && std::abs(value(c, t, z)) > 1e-7; ++iteration) {
        const double slope =
            (value(c, t, z + 1e-3 * scale * Vector::Unit(z.size(), i)) - value(c, t, z)) / (1e-3 * scale);
        if (slope != 0) z[i] -= std::clamp(value(c, t, z) / slope, -10 * scale, 10 * scale);
      }
      values.items.push_back(drawn(std::abs(value(c, t, z)) < 1e-6 ? z[i] : kNan));
    }
  }

  /// The other states and the time are those of the closest approach.
  Tree plane_data(const std::array<int, 2>& axes, const std::vector<int>& constraints) const {
    Plane plane{axes, {}, 80};
    for (int axis = 0; axis < 2; ++axis) {
      const auto [low, high] =
          std::ranges::minmax(visited_, {}, [&](const auto& point) { return point.second[axes[axis]]; });
      const double margin =
          0.1 * std::max(high.second[axes[axis]] - low.second[axes[axis]], system_.scales().states[axes[axis]]);
      plane.ranges[axis] = {low.second[axes[axis]] - margin, high.second[axes[axis]] + margin};
    }
    const auto [t, base] = closest_approach(constraints);
    const Batch states = plane.states(base);
    Scratch scratch;
    const ConstBlock u = broadcast(system_.steady().control, scratch);
    std::string forbidden;
    for (int b = 0; b < states.blocks(); ++b) {
      Mask breaks{};
      for (const int c : constraints) breaks = breaks | (value(c, t, states.block(b), u) > 0.0);
      for (int lane = 0; lane < states.used_lanes(b); ++lane) forbidden += breaks[lane] ? '1' : '0';
    }
    Tree table = plane.axes_data(system_.setup());
    table.set("forbidden", forbidden);
    return table;
  }

  const System& system_;
  Thinning thinning_;
  int d_;
  int count_;
  std::vector<std::pair<double, Vector>> visited_;
};

/// The recommended explicit law. Without one, the maps still show what the laws do, in the colours of the last.
const ControllerResult* leading_law(const Results& results) {
  const ControllerResult* law = nullptr;
  for (const ControllerResult& result : results.controllers) {
    if (!result.error.empty() || !result.controller->is_explicit_law()) continue;
    law = &result;
    if (result.name == results.recommendation.explicit_law || result.name == results.recommendation.name) break;
  }
  return law;
}

}  // namespace

Tree feedback_maps(const Plan& plan, const Results& results) {
  constexpr int kMostControls = 2;
  constexpr int kMostStates = 64;
  const System& system = plan.system();
  const ControllerResult* const best = leading_law(results);
  if (system.is_on_grid() || system.states() < 2 || system.states() > kMostStates || best == nullptr) return {};
  const std::vector<Interval>& domain = system.setup().domain;
  Vector base = system.reference(0);
  for (int i = 0; i < system.states(); ++i)
    base[i] = base[i] >= domain[i].low && base[i] <= domain[i].high ? base[i] : domain[i].middle();
  const std::array<int, 2> axes = two_largest(variations(system, *best->controller, base));
  const Plane plane{axes, {domain[axes[0]], domain[axes[1]]}, 41};
  const Batch states = plane.states(base);

  Tree table = plane.axes_data(system.setup());
  Tree& maps = table.set("maps", Tree::table());
  for (const ControllerResult& result : results.controllers) {
    if (!result.error.empty() || !result.controller->is_explicit_law()) continue;
    Batch controls(states.count(), system.controls());
    plan.context.workers->for_each(
        states.blocks(), [&](int b) { result.controller->control_at(0, states.block(b), controls.block(b)); });
    Tree& own = maps.set(result.name, Tree::table());
    for (int j = 0; j < std::min(kMostControls, system.controls()); ++j) {
      Tree& values = own.set(system.setup().controls[j], Tree::list());
      for (int n = 0; n < controls.count(); ++n) values.items.push_back(drawn(controls.at(n, j)));
    }
  }
  table.set("best", best->name);
  return table;
}

Tree constraint_figures(const System& system, const Tree& runs) { return ConstraintFigures(system, runs).data(); }

}  // namespace bellman
