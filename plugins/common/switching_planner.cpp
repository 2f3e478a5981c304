#include "bellman/methods/switching.hpp"

namespace bellman::discrete {
namespace {

class SwitchingPlanner final : public online::Planner {
 public:
  SwitchingPlanner(std::shared_ptr<const System> system, std::shared_ptr<const Controller> relaxed,
                   std::shared_ptr<const PathOptimiser> optimiser, Controllers starts, int moves)
      : system_(std::move(system)),
        relaxed_(std::move(relaxed)),
        optimiser_(std::move(optimiser)),
        starts_(std::move(starts)),
        moves_(moves) {
    std::erase_if(starts_, [](const auto& start) { return !start || !start->is_explicit_law(); });
  }

  void step(online::Memory& memory, ConstBlock x, const online::Inputs& inputs, Block u) const override {
    constexpr int kShareOfAnUpdate = 16;
    const System& system = inputs.system;
    const int m = u.size();
    const int first = system.horizon().piece_at(inputs.step);
    Plan& plan = memory.kept<Plan>();
    Scratch scratch;
    const Block controls = scratch.take((system.time().steps - first) * m);
    if (controls.empty()) return;
    if (plan.controls.empty()) {
      memory.prediction = solve({system, first, inputs.proposal}, x, controls, moves_);
      plan.relaxed_at = inputs.step;
    } else {
      for (int e = 0; e < controls.size(); ++e)
        controls[e] = plan.controls[e + m < std::ssize(plan.controls) ? e + m : e];
      // A plan for a window must not be used up, and small changes of one never add a whole new manoeuvre.
      const bool is_old = inputs.step - plan.relaxed_at > system.time().steps / 4;
      Mask is_off = inputs.has_news || (is_old && system.is_infinite()) ? !Mask{} : Mask{};
      for (int i = 0; i < x.size(); ++i)
        is_off = is_off | (abs(x[i] - plan.expected[i]) > 1e-10 * system.scales().states[i]);
      const bool relaxes = (inputs.step - plan.relaxed_at) % (system.time().steps / 4 + 1) == 0;
      if (any(is_off)) {
        const Block other = scratch.take(controls.size());
        update({system, first}, x, controls, relaxes, other,
               moves_ / (relaxes && !system.is_infinite() ? 4 : kShareOfAnUpdate));
        assign_where(is_off, other, controls);
      }
      if (relaxes) plan.relaxed_at = inputs.step;
    }
    plan.controls.assign(controls.begin(), controls.end());
    plan.expected.resize(x.size());
    u.assign(controls);
    system.flow().step(system.time().time(first), x, u, {plan.expected.data(), x.size()},
                       scratch.take(system.flow().record_size()));
  }

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const int first = system_->horizon().piece_at(system_->time().step_at(t));
    if (first == system_->time().steps) return relaxed_->evaluate(t, x, gradient, u);
    Scratch scratch;
    const Block controls = scratch.take((system_->time().steps - first) * u.size());
    Prediction prediction = solve({*system_, first}, x, controls, moves_);
    const TerminalCost terminal(system_->cost());
    Shooting(*system_, first, system_->time().steps, terminal)
        .evaluate(x, controls, scratch.take(controls.size()), gradient);
    prediction.cost *= system_->horizon().worth(t);
    for (Lanes& each : gradient) each *= system_->horizon().worth(t);
    u.assign(controls);
    return prediction;
  }

  bool follows_forecasts() const override { return true; }
  void save(Archive& archive) const override { relaxed_->save(archive); }
  Tree training_record() const override { return relaxed_->training_record(); }
  std::string write_c(CSource& source, const Slopes& needed) const override {
    return relaxed_->write_c(source, needed);
  }

  std::optional<PlannerInC> write_planner_c(CSource& source) const override {
    const std::optional<PlannerInC> relaxed = relaxed_->write_planner_c(source);
    return relaxed ? std::optional(write_switching_c(source, *relaxed, moves_)) : std::nullopt;
  }

 private:
  struct Plan {
    std::vector<Lanes> controls;  // from the latest step on
    std::vector<Lanes> expected;
    int relaxed_at = 0;
  };

  static void record(const online::Inputs& from, ConstBlock x, Block controls, const auto& policy) {
    Scratch scratch;
    roll_out(from.system, from.step, from.system.time().steps, scratch.copy(x), [&](int k, ConstBlock state, Block u) {
      policy(k, state, u);
      controls.slice((k - from.step) * u.size(), u.size()).assign(u);
    });
  }

  Prediction relax(const online::Inputs& from, ConstBlock x, Block controls) const {
    online::Memory memory;
    record(from, x, controls, [&](int k, ConstBlock state, Block u) {
      relaxed_->as_policy()->step(memory, state, {from.system, k, from.proposal}, u);
    });
    return memory.prediction.value();
  }

  Prediction solve(const online::Inputs& from, ConstBlock x, Block controls, int moves) const {
    const TerminalCost terminal(from.system.cost());
    const Shooting shooting(from.system, from.step, from.system.time().steps, terminal);
    Scratch scratch;
    const Block start = scratch.take(controls.size());
    const Prediction relaxed = relax(from, x, start);
    SwitchingSearch search(shooting, *optimiser_, x, controls);
    if (from.proposal.empty()) search.from_relaxed(start, moves / 2);
    if (!from.proposal.empty())
      search.from(from.proposal.slice(from.step * from.system.controls(), controls.size()), 0);
    for (std::size_t n = 0; from.proposal.empty() && n < starts_.size(); ++n) {
      online::Loop loop(*starts_[n]);
      record(from, x, start, [&](int k, ConstBlock state, Block u) { loop.step(state, {*system_, k}, u); });
      search.from(start, moves / 16);
    }
    search.go_on(moves / 2);
    const Solution& best = search.best();
    return {.cost = best.cost,
            .infeasible = best.is_infeasible(),
            .bound = select(relaxed.infeasible, kNan, min(relaxed.cost, best.cost))};
  }

  void update(const online::Inputs& from, ConstBlock x, ConstBlock earlier, bool relaxes, Block controls,
              int moves) const {
    const TerminalCost terminal(from.system.cost());
    const Shooting shooting(from.system, from.step, from.system.time().steps, terminal);
    SwitchingSearch search(shooting, *optimiser_, x, controls);
    search.from(earlier, moves);
    if (!relaxes) return;
    Scratch scratch;
    const Block start = scratch.take(controls.size());
    relax(from, x, start);
    search.from_relaxed(start, moves);
  }

  std::shared_ptr<const System> system_;
  std::shared_ptr<const Controller> relaxed_;
  std::shared_ptr<const PathOptimiser> optimiser_;
  Controllers starts_;
  int moves_;
};

}  // namespace

std::shared_ptr<const Controller> on_choices(std::shared_ptr<const System> system,
                                             std::shared_ptr<const Controller> relaxed,
                                             std::shared_ptr<const PathOptimiser> optimiser, const Controllers& starts,
                                             int moves) {
  if (!system->control_set().has_choices()) return relaxed;
  return std::make_shared<SwitchingPlanner>(std::move(system), std::move(relaxed), std::move(optimiser), starts, moves);
}

}  // namespace bellman::discrete
