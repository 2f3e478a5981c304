#pragma once

#include "bellman/control/open_loop_search.hpp"
#include "bellman/control/optimiser_choice.hpp"

namespace bellman::mpc {

struct PlanSettings {
  int horizon = 0;  // in integrator steps, as is the period
  int period = 0;
  OptimiserSettings effort{1e-6, 10, 5};
  OptimiserChoice optimiser;
  /// Among several optima the first plan decides which the run will take. It then also tries so many other starts.
  enum class Search { none, detours, detours_and_rest } search = Search::none;
  std::shared_ptr<const Controller> regulator{};  ///< One more of those: it catches what a learned law may let fall.
  std::shared_ptr<const discrete::KeptPaths> neighbours{};  ///< Further ones, where no law has learned the optima.
  /// Whether the rest of a whole plan starts the next solve unchallenged, as long as it costs what it should.
  bool trusts_its_plan = false;
  bool finishes_first_plan = false;  ///< However many iterations that takes.
};

/// What an mpc has chosen for itself, which it saves and reports.
struct Choice {
  Archive saved{};
  Tree record = Tree::table();
};

class Predictive final : public online::Planner {
 public:
  Predictive(std::shared_ptr<const System> system, std::shared_ptr<const Controller> value,
             std::shared_ptr<const Controller> start, PlanSettings settings, Choice choice = {})
      : system_(std::move(system)),
        value_(std::move(value)),
        start_(std::move(start)),
        settings_(std::move(settings)),
        choice_(std::move(choice)) {}

  void step(online::Memory& memory, ConstBlock x, const online::Inputs& inputs, Block u) const override;
  /// Solves from the start of the step that holds t.
  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override;

  Mask is_outside(double t, ConstBlock x) const override {
    return start_ ? (value_ ? value_ : start_)->is_outside(t, x) : Mask{};
  }
  bool has_met_several_optima() const override { return settings_.search != PlanSettings::Search::none; }
  bool follows_forecasts() const override { return settings_.horizon == system_->time().steps; }

  std::string write_c(CSource& /*source*/, const Slopes& /*needed*/) const override {
    throw InputError("it builds on another mpc, which is no function of the state alone. Give it a learned start.");
  }
  std::optional<PlannerInC> write_planner_c(CSource& source) const override;
  void save(Archive& archive) const override {
    archive = choice_.saved;
    if (settings_.neighbours) archive.put("neighbours", settings_.neighbours->array());
  }
  Tree training_record() const override { return choice_.record; }

 private:
  struct Plan;

  /// A plan ends on a value step, where a fitted value is not interpolated.
  int end_stride() const { return value_ && settings_.horizon >= system_->time().stride ? system_->time().stride : 1; }
  int plan_end(int k) const {
    return std::min(system_->time().steps, (k + settings_.horizon + end_stride() - 1) / end_stride() * end_stride());
  }
  int plan_size(int k) const { return (plan_end(k) - k) * system_->controls(); }

  discrete::Solution update(Plan& plan, int k, ConstBlock x) const;
  /// @param trusted_cost  up to which the earlier plan needs no rival.
  discrete::Solution solve(int k, ConstBlock x, ConstBlock earlier_plan, const Lanes& trusted_cost, Block plan,
                           Block costate, discrete::Duals* duals) const;
  /// Writes the most promising mix of the earlier plan and the feedback.
  discrete::Solution guess(const Shooting& shooting, ConstBlock x, ConstBlock earlier_plan, const Lanes& trusted_cost,
                           Block plan) const;
  discrete::Solution follow(const Shooting& shooting, ConstBlock x, ConstBlock start, Block plan) const;
  discrete::Solution search(int k, ConstBlock x, Block plan, Block costate) const;
  discrete::Solution try_other_starts(int k, ConstBlock x, Block plan, Block costate) const;
  /// Where a plan breaks a constraint, perhaps only the iterations ran out. So it goes on, and then tries other starts.
  void insist(int k, ConstBlock x, const Mask& where, bool is_first, Block plan, Block costate,
              discrete::Solution& found) const;
  Lanes final_cost(int k, ConstBlock end, Block gradient) const;
  Mask ends_in_a_hole(const Shooting& shooting, ConstBlock x, ConstBlock plan) const;

  std::shared_ptr<const System> system_;
  std::shared_ptr<const Controller> value_;  // null for the terminal cost
  std::shared_ptr<const Controller> start_;
  PlanSettings settings_;
  Choice choice_;
};

}  // namespace bellman::mpc
