#include <cmath>

#include "bellman/approximation/loss_settings.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/rollout.hpp"
#include "study/conformance/conformance.hpp"
#include "study/conformance/probes.hpp"

namespace bellman::conformance {
namespace {

class RecursionProbe {
 public:
  RecursionProbe(const MethodParts& parts, const Context& context)
      : parts_(parts),
        system_(*context.system),
        workers_(*context.workers),
        samples_(first_states(*parts.sampler, system_, 203)),
        initial_(parts.ansatz->initial(samples_)) {
    Random random(2);
    Vector parameters = initial_->parameters();
    for (double& each : parameters) each += 0.02 * random.normal();
    function_ = initial_->self_fitting_view() != nullptr ? fitted_to_bowl() : initial_->with_parameters(parameters);
  }

  Findings run() && {
    check_function();
    if (findings_.empty()) check_views();
    if (findings_.empty()) check_regressor();
    if (findings_.empty()) check_solver();
    return std::move(findings_);
  }

 private:
  void expect(bool holds, const std::string& message) {
    if (!holds) findings_.push_back({message});
  }

  /// Of `function`, with the first sample unusable and full of NaN.
  Targets targets_of(const Function& function, const Batch& states) const {
    Targets targets(states, system_.states(), 0);
    for (int b = 0; b < states.blocks(); ++b) {
      targets.set_value(b, function.evaluate(states.block(b), targets.gradient.block(b)), !Mask{});
    }
    targets.usable.at(0) = 0;
    targets.value.at(0) = targets.gradient.at(0) = kNan;
    targets.oracle = [this, &function](const Batch& others) { return targets_of(function, others); };
    return targets;
  }

  Loss loss_towards(const Function& function) const {
    Loss loss;
    LossSettings().build(targets_of(function, samples_), {initial_.get(), true}, system_, workers_, loss);
    return loss;
  }

  /// The parameters of a function that fits itself mean nothing to the host.
  std::shared_ptr<const Approximation> fitted_to_bowl() const {
    const discrete::FunctionOf bowl([&](ConstBlock x, Block gradient) {
      for (int i = 0; i < x.size(); ++i)
        gradient[i] = (x[i] - system_.setup().domain[i].middle()) / system_.scales().states[i];
      const Lanes value = 1 + dot(gradient, gradient);
      for (int i = 0; i < x.size(); ++i) gradient[i] *= 2 / system_.scales().states[i];
      return value;
    });
    return initial_->self_fitting_view()->fitted_to(loss_towards(bowl).terms[0]);
  }

  static double loss_of(const Approximation& function, const Loss& loss) {
    const LossTerm& term = loss.terms[0];
    Scratch scratch;
    const Block gradient = scratch.take(term.z.width());
    double sum = 0;
    for (int b = 0; b < term.z.blocks(); ++b) {
      Lanes part = term.value_weight.block(b)[0] *
                   square(function.evaluate_in_coordinates(term.z.block(b), gradient) - term.value.block(b)[0]);
      for (int i = 0; i < gradient.size(); ++i) {
        part += term.gradient_weight.block(b)[0] * square(gradient[i] - term.gradient.block(b)[i]);
      }
      sum += sum_of_lanes(part);
    }
    return sum;
  }

  void check_function() {
    const ConstBlock x = samples_.block(0);
    Scratch scratch;
    const Block gradient = scratch.take(x.size());
    const Lanes value = function_->evaluate(x, gradient);
    const auto value_at = [&](ConstBlock state) { return function_->evaluate(state, {}); };
    expect(agree(value, value_at(x), 1e-12), "the ansatz gives another value when its gradient is asked for.");
    expect(!compare_gradient(value_at, x, gradient, [&](int i) { return system_.setup().domain[i].radius(); }),
           "the gradient of the ansatz does not match finite differences.");
    Archive archive;
    function_->save(archive);
    expect(agree(value_at(x), parts_.ansatz->load(archive, function_->coordinates())->evaluate(x, {}), 0),
           "the ansatz loads another function than it saved.");
  }

  void check_views() {
    const Loss loss = loss_towards(TerminalCost(system_.cost()));
    for (const View view : parts_.ansatz->views()) {
      if (view == View::linear) check_linear_view(loss.terms[0]);
      if (view == View::block_linear) check_block_linear_view(loss);
      if (view == View::differentiable) check_differentiable_view(loss.terms[0].z);
      if (view == View::chain) check_chain_view(loss.terms[0].z);
    }
  }

  /// The value is the product of the two sides of any bond.
  void check_chain_view(const Batch& z) {
    using Side = learning::ChainView::Side;
    const learning::ChainView* const view = function_->chain_view();
    if (view == nullptr) return expect(false, "the ansatz names the chain view, and does not give it.");
    for (int i = 1; i < z.width(); i += 1 + z.width() / 4) {
      const Batch left = view->beside(i, Side::left, z, workers_);
      const Batch right = view->beside(i - 1, Side::right, z, workers_);
      expect(left.width() == right.width() &&
                 agree(dot(left.block(0), right.block(0)), function_->evaluate_in_coordinates(z.block(0), {}), 1e-9),
             "the two sides of bond " + std::to_string(i) + " do not multiply to the value.");
    }
  }

  void check_linear_view(const LossTerm& term) {
    const ConstBlock z = term.z.block(0);
    const LinearView* view = function_->linear_view();
    if (view == nullptr) return expect(false, "the ansatz names the linear view, and does not give it.");
    const auto n = static_cast<int>(function_->parameters().size());
    Scratch scratch;
    const Block features = scratch.take((1 + z.size()) * n);
    const Block combined = scratch.take(1 + z.size());
    const Block direct = scratch.take(1 + z.size());
    view->features(z, features.slice(0, n), features.slice(n, z.size() * n));
    for (int i = 0; i < combined.size(); ++i) {
      multiply(function_->parameters().data(), n, 1, features.slice(i * n, n), combined.slice(i, 1));
    }
    direct[0] = function_->evaluate_in_coordinates(z, direct.slice(1, z.size()));
    expect(agree(direct, combined, 1e-9),
           "the features of the ansatz, weighted by its parameters, are not the function.");
    check_linear_hooks(*view, n, term, workers_, findings_);
  }

  void check_block_linear_view(const Loss& loss) {
    const std::unique_ptr<BlockLinearView> view = function_->block_linear_view(workers_);
    if (!view) return expect(false, "the ansatz names the block-linear view, and does not give it.");
    view->begin(function_->parameters(), loss);
    Random random(3);
    for (const int block : {0, view->blocks() - 1, view->blocks() / 2}) {
      NormalEquations equations;
      Vector c = view->focus(block, equations);
      for (double& each : c) each *= 1 + 0.1 * random.normal();
      view->update(c);
      const double direct = loss_of(*function_->with_parameters(view->parameters()), loss);
      expect(std::abs(equations.loss_at(c, loss) - direct) <= 1e-7 * (direct + loss.at_zero),
             "the normal equations of block " + std::to_string(block) + " do not give the loss.");
    }
  }

  /// On the loss  sum of v + z . grad v,  along one random direction in the parameters.
  void check_differentiable_view(const Batch& z) {
    constexpr double kOffset = 1e-6;
    if (function_->differentiable_view() == nullptr)
      return expect(false, "the ansatz names the differentiable view, and does not give it.");
    const Vector& parameters = function_->parameters();
    Random random(4);
    const Vector direction = Vector::NullaryExpr(parameters.size(), [&] { return random.normal(); });
    const auto loss_at = [&](double offset, Vector& gradient) {
      double loss = 0;
      gradient = Vector::Zero(parameters.size());
      const auto seed = [&](int b, Lanes& value, Block slopes) {
        loss += sum_of_lanes(value + dot(z.block(b), slopes));
        value = 1.0;
        slopes.assign(z.block(b));
      };
      function_->with_parameters(parameters + offset * direction)
          ->differentiable_view()
          ->pull_back(z, 0, z.blocks(), true, seed, {gradient.data(), static_cast<std::size_t>(gradient.size())});
      return loss;
    };
    Vector gradient;
    const double measured = (loss_at(kOffset, gradient) - loss_at(-kOffset, gradient)) / (2 * kOffset);
    loss_at(0, gradient);
    expect(std::abs(gradient.dot(direction) - measured) <= 1e-5 * gradient.norm(),
           "the gradient of the ansatz in its parameters does not match finite differences.");
  }

  void check_regressor() {
    const Targets targets = targets_of(*function_, samples_);
    const std::unique_ptr<Regression> regression = parts_.regressor->begin();
    const Fit fit = regression->fit(targets, {initial_.get(), true});
    if (!std::isfinite(fit.residual))
      return expect(false, "the regressor fails. Does it read samples marked unusable?");
    const Loss loss = loss_towards(*function_);
    expect(loss_of(*fit.function, loss) < 0.5 * loss_of(*initial_, loss),
           "the regressor does not come closer to a function that lies in the ansatz.");
    expect(regression->fit(targets, {initial_.get(), true}).function->parameters() == fit.function->parameters(),
           "the regressor gives another result the second time.");
  }

  void check_solver() {
    const ValueFunctions later(system_);
    const std::unique_ptr<Regression> regression = parts_.regressor->begin();
    std::shared_ptr<const Approximation> latest = initial_;
    double excess = kNan;
    std::string fault;
    const auto result = parts_.solver->begin(samples_)->step(later.steps() - 1, later, [&](const Targets& targets) {
      excess = excess_over_no_control(targets);
      fault = compare_with_optimum(targets);
      Targets with_oracle = targets;
      with_oracle.oracle = [&](const Batch& states) {
        return learning::solve_at(states, *parts_.solver, later.steps() - 1, later, latest);
      };
      const Fit fit = regression->fit(with_oracle, {latest.get(), latest == initial_});
      if (!fit.function) throw NumericalError("the targets of the solver cannot be fitted.");
      return latest = fit.function;
    });
    expect(result != nullptr && result != initial_, "the solver returns no fitted function.");
    // Noise adds a cost that the idle runs lack.
    expect(system_.noises() > 0 ? std::isfinite(excess) : excess <= 1e-2,
           "the targets of the solver are missing, not finite, or cost more than doing nothing.");
    expect(fault.empty(), fault);
  }

  /// Loosely, since a solver may approximate.
  std::string compare_with_optimum(const Targets& targets) const {
    constexpr OptimiserSettings kEffort{1e-8, 100, 20};
    if (!system_.dynamics().has_dynamics() || system_.noises() > 0 || system_.constraints() > 0) return "";
    const TerminalCost terminal(system_.cost());
    const Shooting shooting(system_, system_.time().steps - system_.time().stride, system_.time().steps, terminal);
    double shortfall = 0;
    double value_size = 0;
    double slope_error = 0;
    double slope_size = 0;
    for (int b = 0; b < targets.states->blocks(); ++b) {
      Scratch scratch;
      const Block controls = broadcast(system_.steady().control.replicate(shooting.steps(), 1), scratch);
      const Block costate = scratch.take(system_.states());
      const OptimalControls best =
          ControlOptimiser(shooting, kEffort).minimise(targets.states->block(b), controls, costate);
      const Mask counts = (targets.usable.block(b)[0] > 0.0) & best.converged;
      const auto total = [&](const Lanes& each) { return sum_of_lanes(select(counts, each, 0.0)); };
      shortfall += total(best.cost - targets.value.block(b)[0]);
      value_size += total(abs(best.cost));
      for (int i = 0; i < targets.gradient.width(); ++i) {
        slope_error += total(abs(costate[i] - targets.gradient.block(b)[i])) * system_.scales().states[i];
        slope_size += total(abs(costate[i])) * system_.scales().states[i];
      }
    }
    if (shortfall > 0.25 * value_size) return "the targets of the solver lie far below the optimal cost.";
    return slope_error > 0.4 * slope_size ? "the gradients of the solver are not those of the optimal cost." : "";
  }

  /// The sum of the usable targets over that of the costs with no control, less 1.
  double excess_over_no_control(const Targets& targets) const {
    const TimeGrid& time = system_.time();
    double solved = 0;
    double idle = 0;
    for (int b = 0; b < samples_.blocks(); ++b) {
      Scratch scratch;
      const Block x = scratch.copy(targets.states->block(b));
      Lanes cost =
          roll_out(system_, time.steps - time.stride, time.steps, x, [&](int /*k*/, ConstBlock /*x*/, Block u) {
            for (int j = 0; j < u.size(); ++j) u[j] = system_.control_set().nearest(j, 0.0);
          });
      cost += system_.cost().terminal_cost(x, 0, {});
      const Mask counts = (targets.usable.block(b)[0] > 0.0) & is_finite(cost);
      solved += sum_of_lanes(select(counts, targets.value.block(b)[0], 0.0));
      idle += sum_of_lanes(select(counts, cost, 0.0));
    }
    return (solved - idle) / std::abs(idle);
  }

  const MethodParts& parts_;
  const System& system_;
  Workers& workers_;
  Batch samples_;
  std::shared_ptr<const Approximation> initial_;
  std::shared_ptr<const Approximation> function_;  // a member of the ansatz in general position
  Findings findings_;
};

}  // namespace

Findings check_recursion(const MethodParts& parts, const Context& context) {
  return RecursionProbe(parts, context).run();
}

}  // namespace bellman::conformance
