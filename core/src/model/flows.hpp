#pragma once

#include <utility>

#include "bellman/model/system.hpp"

/// Steps that are the same for every problem.
namespace bellman {

/// A step in discrete time.
class MapFlow final : public Flow {
 public:
  explicit MapFlow(std::shared_ptr<const Problem> problem) : problem_(std::move(problem)) {}

  int record_size() const override { return 0; }
  void step(double t, ConstBlock x, ConstBlock u, Block next, Block /*record*/) const override {
    problem_->velocity(t, x, u, next);
    for (int i = 0; i < x.size(); ++i) next[i] += x[i];
  }
  void step_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock /*record*/, Block costate,
                    Block control_gradient) const override {
    Scratch scratch;
    const Block change = scratch.take(x.size());
    problem_->velocity_adjoint(t, x, u, costate, change, control_gradient);
    for (int i = 0; i < x.size(); ++i) costate[i] += change[i];
  }

 private:
  std::shared_ptr<const Problem> problem_;
};

/// Starts a slightly shorter step slightly late.
class InsetFlow final : public Flow {
 public:
  InsetFlow(std::shared_ptr<const Flow> inner, double inset) : inner_(std::move(inner)), inset_(inset) {}

  int record_size() const override { return inner_->record_size(); }
  void step(double t, ConstBlock x, ConstBlock u, Block next, Block record) const override {
    inner_->step(t + inset_, x, u, next, record);
  }
  void step_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block costate,
                    Block control_gradient) const override {
    inner_->step_adjoint(t + inset_, x, u, record, costate, control_gradient);
  }
  void step_jacobian(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block jacobian) const override {
    inner_->step_jacobian(t + inset_, x, u, record, jacobian);
  }

 private:
  std::shared_ptr<const Flow> inner_;
  double inset_;
};

/// After a step, writes its controls into the last states.
class RememberingFlow final : public Flow {
 public:
  RememberingFlow(std::shared_ptr<const Flow> inner, const Setup& setup)
      : inner_(std::move(inner)), previous_(setup.previous), first_(setup.first_previous()) {}

  int record_size() const override { return inner_->record_size(); }
  void step(double t, ConstBlock x, ConstBlock u, Block next, Block record) const override {
    inner_->step(t, x, u, next, record);
    for (int i = first_; i < x.size(); ++i) next[i] = u[previous_[i - first_]];
  }
  void step_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block costate,
                    Block control_gradient) const override {
    for (int i = first_; i < x.size(); ++i) control_gradient[previous_[i - first_]] += std::exchange(costate[i], 0.0);
    inner_->step_adjoint(t, x, u, record, costate, control_gradient);
  }

 private:
  std::shared_ptr<const Flow> inner_;
  std::vector<int> previous_;
  int first_;
};

}  // namespace bellman
