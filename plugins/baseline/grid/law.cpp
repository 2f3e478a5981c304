#include "law.hpp"

#include <bellman/methods/free_time.hpp>

#include "bellman/model/rollout.hpp"
#include "stopping.hpp"

namespace bellman::grid {

// In continuous time, one step's noise hardly changes which control is best.
GridLaw::GridLaw(std::shared_ptr<const System> system, Tables tables, const std::vector<Interval>& control_ranges,
                 int rollout)
    : system_(std::move(system)),
      tables_(std::make_shared<Tables>(std::move(tables))),
      candidates_{control_ranges, std::array{65, 17, 7, 5, 3}[std::min(system_->controls(), 5) - 1]},
      coarse_{control_ranges, usual_candidates(system_->controls())},
      corners_{control_ranges, 2},
      rollout_(rollout),
      rule_(discrete::noise_rule(system_->setup().is_discrete() ? system_->noises() : 0)) {}

Lanes GridLaw::value(int k, ConstBlock x) const {
  const TimeGrid& time = system_->time();
  if (system_->is_infinite()) return system_->discount(time.time(k)) * tables_->lattice.at(tables_->row(0), x);
  const int row = std::min(k, time.steps - 1) / tables_->stride;
  const int first = row * tables_->stride;
  const Lanes earlier = tables_->lattice.at(tables_->row(row), x);
  if (k == first) return earlier;
  return earlier + (tables_->lattice.at(tables_->row(row + 1), x) - earlier) *
                       (1.0 * (k - first) / std::min(tables_->stride, time.steps - first));
}

void GridLaw::choose(int k, ConstBlock x, const Candidates& candidates, int refinements, Block u) const {
  const auto later = [&](ConstBlock next) { return value(k + 1, next); };
  ControlSearch search(*system_, k, x, rule_, later, u);
  search.try_all(candidates);
  for (int round = 0; round < refinements; ++round) search.refine(candidates, std::ldexp(0.5, -2 * round));
}

Lanes GridLaw::follow(int k, ConstBlock x, ConstBlock u) const {
  const int last = std::min(k + rollout_, system_->time().steps);
  Scratch scratch;
  const Block state = scratch.copy(x);
  const Block own = scratch.copy(u);
  const Lanes cost = roll_out(*system_, k, last, state, [&](int step, ConstBlock now, Block control) {
    if (step > k) choose(step, now, coarse_, 1, own);
    control.assign(own);
  });
  return cost + value(last, state);
}

void GridLaw::control_at(double t, ConstBlock x, Block u) const {
  const int k = system_->horizon().piece_at(std::min(system_->time().step_at(t), system_->time().steps - 1));
  for (int j = 0; j < u.size(); ++j) u[j] = system_->control_set().nearest(j, system_->steady().control[j]);
  choose(k, x, candidates_, kRefinements, u);
  if (rollout_ == 0) return;
  Scratch scratch;
  const Block corner = scratch.take(u.size());
  Lanes least = follow(k, x, u);
  for (int n = 0; n < corners_.count(); ++n) {
    corners_.write(n, corner);
    const Lanes cost = follow(k, x, corner);
    const Mask is_better = cost + kWorthTurning * abs(cost) < least;
    least = select(is_better, cost, least);
    assign_where(is_better, corner, u);
  }
}

Lanes GridLaw::time_to_go(double t, ConstBlock x, ConstBlock u) const {
  if (!system_->has_free_time()) return kNan;
  const TimeGrid& time = system_->time();
  const int first = time.step_at(t);
  Scratch scratch;
  const Block state = scratch.copy(x);
  const Block own = scratch.copy(u);
  Lanes left = 0.0;
  Mask goes_on = is_finite(x);
  for (int k = first; k < time.steps; ++k) {
    if (may_stop(*system_, k)) goes_on = goes_on & (value(k, state) < cost_of_stopping(*system_, k, state));
    if (!any(goes_on)) break;
    if (k > first) choose(k, state, coarse_, 0, own);
    roll_out(*system_, k, k + 1, state, [&](int /*k*/, ConstBlock /*x*/, Block control) { control.assign(own); });
    left += select(goes_on, time.step, 0.0);
  }
  return discrete::time_until_arrival(*system_, first, x, u, left);
}

// The gradient is by central differences over a cell, which is more accurate than the interpolant's own.
Prediction GridLaw::evaluate(double t, ConstBlock x, Block gradient, Block u) const {
  const int k = system_->horizon().piece_at(system_->time().step_at(t));
  const double worth = system_->horizon().worth(t);
  Scratch scratch;
  const Block moved = scratch.copy(x);
  for (int i = 0; i < x.size(); ++i) {
    const double spacing = tables_->lattice.axes[i].spacing();
    moved[i] = x[i] + spacing / 2;
    const Lanes above = value(k, moved);
    moved[i] = x[i] - spacing / 2;
    gradient[i] = (above - value(k, moved)) * (worth / spacing);
    moved[i] = x[i];
  }
  control_at(t, x, u);
  return {.cost = worth * value(k, x), .time_left = time_to_go(t, x, u)};
}

Mask GridLaw::is_outside(double /*t*/, ConstBlock x) const {
  Mask outside{};
  for (int i = 0; i < x.size(); ++i) {
    const Lattice::Axis& axis = tables_->lattice.axes[i];
    if (!axis.is_periodic) outside = outside | (x[i] < axis.range.low) | (x[i] > axis.range.high);
  }
  return outside;
}

std::shared_ptr<const Controller> GridLaw::unpolished() const {
  if (rollout_ == 0) return nullptr;
  const auto plain = std::make_shared<GridLaw>(*this);
  plain->rollout_ = 0;
  return plain;
}

Tree GridLaw::training_record() const {
  Tree record = Tree::table();
  Tree box = Tree::list();
  for (const Lattice::Axis& axis : tables_->lattice.axes)
    box.items.push_back(Tree::list_of(std::array{axis.range.low, axis.range.high}));
  record.set("box", box);
  record.set("advice", "the grid is too coarse, or its box too small. Raise nodes, or give a box.");
  return record;
}

void GridLaw::save(Archive& archive) const {
  Array box{{system_->states(), 2}, {}};
  Array ranges{{system_->controls(), 2}, {}};
  for (const Lattice::Axis& axis : tables_->lattice.axes)
    box.data.insert(box.data.end(), {axis.range.low, axis.range.high});
  for (const Interval& range : candidates_.ranges) ranges.data.insert(ranges.data.end(), {range.low, range.high});
  archive.put("box", box);
  archive.put("control_ranges", ranges);
  archive.put("wall", {{1}, {tables_->lattice.wall}});
  archive.put_integers("stride", {tables_->stride});
  archive.put("tables", tables_->rows);
}

}  // namespace bellman::grid
