#pragma once

#include "bellman/control/controller.hpp"
#include "learner.hpp"
#include "units.hpp"

namespace bellman::paths {

/// Where the examples were: a box in the inputs after those of the time, for each of some equal parts of the horizon.
struct Region {
  static constexpr int kParts = 8;
  static int part_of(int k, int steps) { return std::min(kParts - 1, k * kParts / steps); }

  Matrix low;  ///< Parts x those inputs.
  Matrix high;
};

/// Whether the law is the same at every time: without an end, or with a free one where nothing else depends on the
/// time.
bool is_timeless(const System& system);

/// u(t, x) as it was fitted, clipped to the bounds. The value is a fit of its own, and plays no part in the control.
class FittedLaw final : public online::Law {
 public:
  struct Parts {
    Units units;
    Fitted control;
    int heads = 1;       ///< See learning::Dataset.
    Fitted time_left{};  ///< Null unless the final time is free.
    Fitted value{};      ///< Null while it trains.
    Region region{};
    bool has_several_optima = false;
    Tree record = Tree::table();
  };

  FittedLaw(std::shared_ptr<const System> system, Parts parts) : system_(std::move(system)), parts_(std::move(parts)) {}

  static std::shared_ptr<const Controller> load(const std::shared_ptr<const System>& system, const Learner& learner,
                                                const Archive& archive);
  void save(Archive& archive) const override;

  /// Both are those at the start of the step that holds t.
  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override;
  void control_at(double t, ConstBlock x, Block u) const override;
  Mask is_outside(double t, ConstBlock x) const override;
  Lanes time_to_go(double t, ConstBlock x, ConstBlock u) const override;
  std::string write_time_left_c(CSource& source) const override;
  bool has_met_several_optima() const override { return parts_.has_several_optima; }
  std::int64_t parameters() const override { return parts_.control->parameters(); }
  std::string write_c(CSource& source, const Slopes& needed) const override;
  Tree training_record() const override { return parts_.record; }

 private:
  ConstBlock inputs(double t, ConstBlock x, Scratch& scratch) const;
  /// void f(int step, const real *x, real *z).
  std::string write_inputs_c(CSource& source) const;
  void each_input(ConstBlock x, const auto& use) const {
    const Units& units = parts_.units;
    units.each_input<Lanes>([&](int i) { return (x[i] - units.state_centre[i]) * (1 / units.state_spread[i]); }, use);
  }

  std::shared_ptr<const System> system_;
  Parts parts_;
  bool is_timeless_ = is_timeless(*system_);
};

}  // namespace bellman::paths
