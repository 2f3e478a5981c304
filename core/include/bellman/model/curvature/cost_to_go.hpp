#pragma once

#include "bellman/base/workers.hpp"
#include "bellman/model/curvature/penalty_curvature.hpp"
#include "bellman/model/curvature/stage_curvature.hpp"
#include "bellman/model/function.hpp"

namespace bellman::discrete {

/// The gradient and the Hessian of the cost to go in (x, u), on their way backwards along a path.
class CostToGo {
 public:
  CostToGo(const Stage& stage, const Function& final_cost, Scratch& scratch, bool has_end_terms = false)
      : stage_(stage),
        final_cost_(final_cost),
        system_(stage.system()),
        d_(system_.states()),
        n_(d_ + system_.controls()),
        has_control_terms_(has_end_terms || stage_.has_penalty() || stage_.substeps() > 1 ||
                           !system_.space().previous().empty()),
        fused_(system_.fused_step()),
        curvature_(system_, scratch),
        own_{scratch.take(n_), scratch.take(n_ * n_)},
        spare_{scratch.take(n_), scratch.take(n_ * n_)},
        next_(scratch.take(d_)),
        record_(scratch.take(system_.flow().record_size())) {
    if (fused_ != nullptr && !fused_->can_pull_back(has_control_terms_)) fused_ = nullptr;
  }
  BELLMAN_RELEASED CostToGo(const auto& shooting, Scratch& scratch)
      : CostToGo(shooting.stage(), shooting.final_cost(), scratch) {}

  /// Each moves with a step back. Only their parts in x go into the next one.
  Block gradient() const { return own_.gradient; }
  Block hessian() const { return own_.hessian; }

  /// Starts from the final cost, and returns that.
  Lanes begin(ConstBlock x) {
    const Block costate = own_.gradient.slice(0, d_);
    const Block moved = spare_.gradient.slice(0, d_);
    const Lanes cost = final_cost_.evaluate(x, costate);
    next_.assign(x);
    for (int i = 0; i < d_; ++i) {
      const double offset = 1e-6 * system_.scales().states[i];
      next_[i] = x[i] + offset;
      final_cost_.evaluate(next_, moved);
      next_[i] = x[i];
      for (int j = 0; j <= i; ++j) {
        const Lanes entry = (moved[j] - costate[j]) / offset;
        own_.hessian[i * n_ + j] = own_.hessian[j * n_ + i] = select(is_finite(entry), entry, 0.0);
      }
    }
    return cost;
  }

  /// Adds terms in (next, u) to a gradient and a Hessian, which hold all later cost.
  using AtEnd = Task<int, Block, Block>;

  /// Takes in the step from x to `next`, and adds its cost.
  /// @param at_end  needs `has_end_terms`.
  void step_back(int k, ConstBlock x, ConstBlock u, ConstBlock next, const Mask& is_newton, Lanes& cost,
                 const AtEnd* at_end = nullptr) {
    if (fused_ == nullptr || has_control_terms_) {
      own_.gradient.slice(d_, n_ - d_).fill(0.0);
      for (int i = 0; i < n_; ++i) own_.hessian.slice(i * n_ + (i < d_ ? d_ : 0), i < d_ ? n_ - d_ : n_).fill(0.0);
      curvature_.forget_previous(own_.hessian);
    }
    system_.space().forget(own_.gradient.slice(0, d_), own_.gradient.slice(d_, n_ - d_));
    if (at_end != nullptr) (*at_end)(k, own_.gradient, own_.hessian);
    fused_ != nullptr ? step_back_at_once({k, x, u, next, record_}, is_newton, cost)
                      : step_back_in_parts(k, x, u, is_newton, cost);
  }

 private:
  void step_back_in_parts(int k, ConstBlock x, ConstBlock u, const Mask& is_newton, Lanes& cost) {
    const Stage stage = stage_.only(k);
    const Step step = stage.advance(k, x, u, next_, record_);
    const Block costate = own_.gradient.slice(0, d_);
    const Block later = spare_.gradient.slice(0, d_);
    const Block earlier = spare_.hessian.slice(0, d_);
    for (int i = 0; i < d_; ++i) later[i] = select(is_newton, costate[i], 0.0);
    // The step leaves the previous controls and the control as they are, and `pull_back` starts those anew.
    const Block passing = own_.gradient.slice(system_.space().previous().first, n_ - system_.space().previous().first);
    Scratch scratch;
    const Block kept = scratch.copy(passing);
    passing.fill(0.0);
    stage.pull_back(step, costate, own_.gradient.slice(d_, n_ - d_), cost);
    for (int i = 0; i < kept.size(); ++i) passing[i] += kept[i];
    for (int i = 0; i < d_; ++i) earlier[i] = select(is_newton, costate[i], 0.0);
    if (stage.has_penalty()) add_penalty_curvature(stage, system_, step, is_newton, own_.hessian);
    curvature_.pull_back(step, later, earlier, own_.hessian);
  }

  void step_back_at_once(const Step& step, const Mask& is_newton, Lanes& cost) {
    if (stage_.has_penalty()) {
      stage_.add_penalty(step, own_.gradient.slice(0, d_), own_.gradient.slice(d_, n_ - d_), cost);
      add_penalty_curvature(stage_, system_, step, is_newton, own_.hessian);
    }
    const auto start_of = [&](int j) { return j == 0 ? step.x : ConstBlock(record_.slice((j - 1) * d_, d_)); };
    for (int j = 0; j + 1 < stage_.substeps(); ++j) {
      fused_->advance({stage_.span_of(step.k, j, {}).data(), FusedStep::kSpanSize}, start_of(j), step.u,
                      record_.slice(j * d_, d_));
    }
    for (int j = stage_.substeps() - 1; j >= 0; --j) {
      cost += fused_->pull_back(has_control_terms_, {stage_.span_of(step.k, j, is_newton).data(), FusedStep::kSpanSize},
                                start_of(j), step.u, own_, spare_);
      std::swap(own_, spare_);
    }
  }

  Stage stage_;
  const Function& final_cost_;
  const System& system_;
  int d_;
  int n_;
  bool has_control_terms_;
  const FusedStep* fused_;
  StageCurvature curvature_;
  FusedStep::Expansion own_;
  FusedStep::Expansion spare_;
  Block next_;
  Block record_;
};

}  // namespace bellman::discrete
