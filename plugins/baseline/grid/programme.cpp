#include "programme.hpp"

#include "bellman/base/random.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/function.hpp"
#include "stopping.hpp"

namespace bellman::grid {
namespace {

/// A node without any finite way on gets a value that nothing seeks, and that still interpolates.
void put_values(const System& system, const Lanes& values, int block, int nodes, std::vector<double>& table) {
  const Lanes finite = select(is_finite(values), values, 1e4 * system.scales().cost);
  for (int lane = 0; lane < std::min(kLanes, nodes - block * kLanes); ++lane)
    table[block * kLanes + lane] = finite[lane];
}

}  // namespace

Programme::Programme(const System& system, const Lattice& lattice, Candidates candidates, const Controller* regulator,
                     Workers& workers)
    : system_(system),
      lattice_(lattice),
      candidates_(std::move(candidates)),
      regulator_(regulator),
      workers_(workers),
      rule_(noise_rule_of(system)),
      table_(lattice.table_size()),
      before_(table_),
      controls_(lattice.size(), system.controls()) {
  for (int b = 0; b < controls_.blocks(); ++b) {
    for (int j = 0; j < system.controls(); ++j)
      controls_.block(b)[j] = system.control_set().nearest(j, system.steady().control[j]);
  }
}

void Programme::fill(const Function& function) {
  workers_.for_each(lattice_.blocks(), [&](int b) {
    Scratch scratch;
    const Block x = scratch.take(system_.states());
    lattice_.nodes_of(b, x);
    put_values(system_, function.evaluate(x, scratch.take(x.size())), b, lattice_.size(), table_);
  });
}

void Programme::set_curvature(int k) {
  constexpr double kNear = 1e-3;
  Scratch scratch;
  const Block x = broadcast(system_.reference(system_.time().time(k)), scratch);
  const Block gradient = scratch.zeros(x.size());
  for (int i = 0; i < x.size(); ++i) x[i][1 + i] += kNear * system_.scales().states[i];
  if (regulator_ != nullptr)
    regulator_->evaluate(system_.time().time(k), x, gradient, scratch.take(system_.controls()));
  for (int i = 0; i < x.size(); ++i)
    table_[lattice_.size() + i] =
        std::fmax(0, (gradient[i][1 + i] - gradient[i][0]) / (2 * kNear * system_.scales().states[i]));
}

void Programme::step_back(int k, double factor, int round) {
  std::swap(table_, before_);
  const auto later = [&](ConstBlock next) { return factor * lattice_.at(before_.data(), next); };
  workers_.for_each(lattice_.blocks(), [&](int b) {
    Scratch scratch;
    const Block x = scratch.take(system_.states());
    lattice_.nodes_of(b, x);
    ControlSearch search(system_, k, x, rule_, later, controls_.block(b));
    search.try_all(candidates_);
    search.refine(candidates_, std::ldexp(0.5, -2 * (round % 3)));
    put_values(system_, or_stopping(system_, k, x, search.least()), b, lattice_.size(), table_);
  });
  set_curvature(k);
}

// Value iteration, from LQR's value. What all nodes gain alike is a geometric series, which is summed at once. Without
// a discount, the rest is free.
void Programme::iterate(Progress& progress) {
  const int most = 2 * system_.time().steps;
  const double factor = system_.discount(system_.time().step);
  fill(discrete::FunctionOf([&](ConstBlock x, Block gradient) { return system_.value_after_window(x, gradient); }));
  set_curvature(0);
  Scratch scratch;
  const Block rest = broadcast(system_.steady().state, scratch);
  Random random(0);
  Batch probes(64 * kLanes, rest.size());
  for (int e = 0; e < probes.count() * rest.size(); ++e) {
    const Interval& range = system_.setup().domain[e % rest.size()];
    probes.at(e / rest.size(), e % rest.size()) = random.uniform(range.low, range.high);
  }
  for (int round = 0; round < most; ++round) {
    step_back(0, factor, round);
    const auto gain_at = [&](ConstBlock states) {
      return lattice_.at(table_.data(), states) - lattice_.at(before_.data(), states);
    };
    const double common = gain_at(rest)[0];
    double change = 0;
    for (int b = 0; b < probes.blocks(); ++b)
      change += sum_of_lanes(abs(gain_at(probes.block(b)) - common)) / probes.count();
    const bool is_last =
        round + 1 == most || (round >= 3 && change * system_.time().steps < 1e-4 * system_.scales().cost);
    const double shift = factor == 1 ? -lattice_.at(table_.data(), rest)[0]
                         : is_last   ? common * factor / (1 - factor)
                                     : 0;
    for (int n = 0; n < lattice_.size(); ++n) table_[n] += shift;
    progress.advance(is_last ? most : round + 1, most, "value iteration");
    if (is_last) return;
  }
}

Tables Programme::solve(int stride, Progress& progress) {
  const int steps = system_.time().steps;
  const int count = Tables::count(system_, stride);
  Tables tables{lattice_, stride, {{count, lattice_.table_size()}, std::vector<double>(count * table_.size())}};
  if (system_.is_infinite()) {
    iterate(progress);
  } else {
    fill(discrete::FunctionOf([&](ConstBlock x, Block /*gradient*/) {
      return system_.has_free_time() ? cost_of_stopping(system_, steps, x) : system_.cost().terminal_cost(x, 0, {});
    }));
    set_curvature(steps);
  }
  std::ranges::copy(table_, tables.row(count - 1));
  for (int k = steps - 1; k >= 0 && !system_.is_infinite(); --k) {
    step_back(k, 1, steps - 1 - k);
    if (k % stride == 0) std::ranges::copy(table_, tables.row(k / stride));
    progress.advance(steps - k, steps, "dynamic programming");
  }
  return tables;
}

}  // namespace bellman::grid
