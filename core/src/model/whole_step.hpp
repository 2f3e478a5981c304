#pragma once

#include "bellman/model/system.hpp"

namespace bellman {

/// Substeps of a flow as one step, with the control held. Each starts `inset` late, and its record is laid out as
/// SubstepRecords says. Afterwards the step's controls become the previous ones.
class WholeStep final : public Flow {
 public:
  WholeStep(std::shared_ptr<const Flow> inner, int substeps, double substep, double inset, Setup setup)
      : inner_(std::move(inner)),
        records_{static_cast<int>(setup.states.size()), inner_->record_size()},
        count_(substeps),
        h_(substep),
        inset_(inset),
        setup_(std::move(setup)) {}

  int record_size() const override { return records_.size(count_); }

  void step(double t, ConstBlock x, ConstBlock u, Block next, Block record) const override {
    for (int j = 0; j < count_; ++j) {
      inner_->step(t + j * h_ + inset_, start_of(j, x, record), u, j + 1 == count_ ? next : records_.end_of(j, record),
                   records_.own(j, record));
    }
    discrete::Space(setup_).remember(u, next);
  }

  void step_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block costate, Block in_u) const override {
    discrete::Space(setup_).forget(costate, in_u);
    for (int j = count_ - 1; j >= 0; --j)
      inner_->step_adjoint(t + j * h_ + inset_, start_of(j, x, record), u, records_.own(j, record), costate, in_u);
  }

  void step_jacobian(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block jacobian) const override {
    if (count_ > 1 || !setup_.previous.empty()) return Flow::step_jacobian(t, x, u, record, jacobian);
    inner_->step_jacobian(t + inset_, x, u, record, jacobian);
  }

 private:
  ConstBlock start_of(int j, ConstBlock x, ConstBlock record) const {
    return j == 0 ? x : records_.end_of(j - 1, record);
  }

  std::shared_ptr<const Flow> inner_;
  SubstepRecords records_;
  int count_;
  double h_;
  double inset_;
  Setup setup_;
};

}  // namespace bellman
