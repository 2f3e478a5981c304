#pragma once

#include "albrekht.hpp"
#include "bellman/control/controller.hpp"

namespace bellman::taylor {

/// Where a formula gives the control from the value's gradient, it takes that. Else the control is a series too.
inline bool has_control_formula(const System& system) {
  return system.is_affine_quadratic() && !system.setup().is_discrete();
}

/// The series, linear in time between the rows of its table.
class SeriesLaw final : public online::Law {
 public:
  /// @param regulator  null, or it gives the terms up to the second degree, in all the states.
  SeriesLaw(std::shared_ptr<const System> system, Chart chart, int degree, SeriesTable table,
            std::shared_ptr<const Controller> regulator)
      : system_(std::move(system)),
        chart_(std::move(chart)),
        ring_(static_cast<int>(chart_.projection.rows()), degree),
        table_(std::move(table)),
        regulator_(std::move(regulator)) {}

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override;
  std::int64_t parameters() const override { return table_.cols() + (regulator_ ? regulator_->parameters() : 0); }
  void save(Archive& archive) const override;
  std::string write_c(CSource& source, const Slopes& needed) const override;

 private:
  std::shared_ptr<const System> system_;
  Chart chart_;
  SeriesRing ring_;
  SeriesTable table_;
  std::shared_ptr<const Controller> regulator_;
};

}  // namespace bellman::taylor
