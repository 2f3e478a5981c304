#pragma once

#include "bellman/model/system.hpp"

namespace bellman {

/// Several steps of a flow as one, with the control held. Its record is laid out as SubstepRecords says.
class SubsteppedFlow final : public Flow {
 public:
  SubsteppedFlow(std::shared_ptr<const Flow> inner, int states, const TimeGrid& time)
      : inner_(std::move(inner)), records_{states, inner_->record_size()}, count_(time.substeps), h_(time.substep()) {}

  int record_size() const override { return records_.size(count_); }

  void step(double t, ConstBlock x, ConstBlock u, Block next, Block record) const override {
    for (int j = 0; j < count_; ++j) {
      inner_->step(t + j * h_, start_of(j, x, record), u, j + 1 == count_ ? next : records_.end_of(j, record),
                   records_.own(j, record));
    }
  }

  void step_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block costate,
                    Block control_gradient) const override {
    for (int j = count_ - 1; j >= 0; --j)
      inner_->step_adjoint(t + j * h_, start_of(j, x, record), u, records_.own(j, record), costate, control_gradient);
  }

 private:
  ConstBlock start_of(int j, ConstBlock x, ConstBlock record) const {
    return j == 0 ? x : records_.end_of(j - 1, record);
  }

  std::shared_ptr<const Flow> inner_;
  SubstepRecords records_;
  int count_;
  double h_;
};

}  // namespace bellman
