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
class GridLaw final : public online::Law {
 public:
  /// @param system  with the penalty on its constraints.
  GridLaw(std::shared_ptr<const System> system, Tables tables, std::vector<Interval> control_ranges);

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override;
  void control_at(double t, ConstBlock x, Block u) const override;
  Mask is_outside(double t, ConstBlock x) const override;
  std::int64_t parameters() const override { return tables_.lattice.size(); }
  Tree training_record() const override;
  void save(Archive& archive) const override;
  std::string write_c(CSource& source, const Slopes& needed) const override;

 private:
  static constexpr int kRefinements = 4;  // each within a quarter of the one before

  /// At the start of step k.
  Lanes value(int k, ConstBlock x) const;
  std::string write_value_c(CSource& source) const;
  std::string write_trial_c(CSource& source, const std::string& value) const;

  std::shared_ptr<const System> system_;
  Tables tables_;
  Candidates candidates_;
  std::vector<discrete::NoisePoint> rule_;
};

}  // namespace bellman::grid
