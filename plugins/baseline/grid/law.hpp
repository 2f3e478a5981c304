#pragma once

#include "bellman/control/controller.hpp"
#include "control_search.hpp"
#include "lattice.hpp"

namespace bellman::grid {

/// The value at every `stride`-th step and at the horizon, or over an infinite horizon, one for all.
struct Tables {
  Lattice lattice;
  int stride;
  Array rows;

  static int count(const System& system, int stride) {
    return system.horizon().pieces((system.time().steps + stride - 1) / stride + 1);
  }
  double* row(int n) { return &rows.data[std::size_t{1} * n * lattice.table_size()]; }
  const double* row(int n) const { return &rows.data[std::size_t{1} * n * lattice.table_size()]; }
};

/// At each call it tries many controls for one step, with the grid's value at its end.
///
/// Interpolation blurs a ridge of the value, so within a cell of one that picks the wrong manoeuvre. Some steps on, the
/// path is clear of the ridge. So it also follows its own law from that control and from each corner of the bounds, and
/// takes the one that ends best.
class GridLaw final : public online::Law {
 public:
  /// @param system  with the penalty on its constraints.
  GridLaw(std::shared_ptr<const System> system, Tables tables, const std::vector<Interval>& control_ranges,
          int rollout);

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override;
  void control_at(double t, ConstBlock x, Block u) const override;
  Mask is_outside(double t, ConstBlock x) const override;
  /// It follows its own law, until stopping costs no more than the value.
  Lanes time_to_go(double t, ConstBlock x, ConstBlock u) const override;
  std::string write_time_left_c(CSource& source) const override;
  std::int64_t parameters() const override { return tables_->lattice.size(); }
  std::shared_ptr<const Controller> unpolished() const override;
  Tree training_record() const override;
  void save(Archive& archive) const override;
  std::string write_c(CSource& source, const Slopes& needed) const override;

 private:
  static constexpr int kRefinements = 4;         // each within a quarter of the one before
  static constexpr double kWorthTurning = 1e-4;  // the share that a corner must gain

  /// At the start of step k.
  Lanes value(int k, ConstBlock x) const;
  void choose(int k, ConstBlock x, const Candidates& candidates, int refinements, Block u) const;
  /// The cost of taking u at step k and then following the law, plus the value where that ends.
  Lanes follow(int k, ConstBlock x, ConstBlock u) const;
  std::string write_choice_c(CSource& source, const std::string& trial, const Candidates& candidates,
                             int refinements) const;
  std::string write_value_c(CSource& source) const;
  std::string write_step_c(CSource& source) const;
  std::string write_trial_c(CSource& source) const;

  std::shared_ptr<const System> system_;
  std::shared_ptr<const Tables> tables_;
  Candidates candidates_;
  Candidates coarse_;
  Candidates corners_;
  int rollout_;
  std::vector<discrete::NoisePoint> rule_;
};

}  // namespace bellman::grid
