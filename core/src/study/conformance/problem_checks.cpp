#include <fmt/format.h>

#include "analysis/checks.hpp"
#include "analysis/measures.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/defined_control.hpp"
#include "study/conformance/conformance.hpp"
#include "study/conformance/probes.hpp"

namespace bellman::conformance {
namespace {

/// Looks at one block of states at one time. Each check returns what is wrong, or nothing.
class ProblemProbe {
 public:
  ProblemProbe(const System& system, double t, ConstBlock x, Random& random)
      : system_(system),
        t_(t),
        x_(x),
        u_(scratch_.take(system.controls())),
        costate_(random_block(x.size(), random, scratch_)),
        increments_(random_block(system.noises(), random, scratch_)),
        output_(scratch_.take(x.size())) {
    u_.assign(controls_near(system, system.steady().control, 0.05, kLanes).block(0));
    discrete::keep_defined(system, t, x, u_);
  }

  std::string check_derivatives() const {
    Scratch scratch;
    const Block running = scratch.zeros(x_.size());
    const Block terminal = scratch.zeros(x_.size());
    const Block price = scratch.zeros(u_.size());
    system_.cost().full_running_cost(t_, x_, u_, 1, running, price);
    system_.cost().terminal_cost(x_, 1, terminal);
    std::string fault = compare(
        "the running cost", [&](ConstBlock x) { return running_cost(x, u_); }, running);
    if (fault.empty() && !system_.is_affine_quadratic())
      fault = compare_in_controls(
          "the running cost", [&](ConstBlock u) { return running_cost(x_, u); }, price);
    if (fault.empty()) {
      fault = compare(
          "the terminal cost", [&](ConstBlock x) { return system_.cost().terminal_cost(x, 0, {}); }, terminal);
    }
    if (fault.empty() && system_.dynamics().has_dynamics() && system_.noises() > 0) {
      const Block gradient = scratch.zeros(x_.size());
      system_.noise().add_noise_adjoint(t_, x_, increments_, costate_, gradient);
      fault = compare(
          "the diffusion", [&](ConstBlock x) { return noise_along_costate(x); }, gradient);
    }
    if (fault.empty() && system_.dynamics().has_dynamics() && system_.constraints() > 0) fault = check_constraints();
    return fault.empty() && system_.dynamics().has_dynamics() ? check_adjoint() : fault;
  }

 private:
  Lanes running_cost(ConstBlock x, ConstBlock u) const { return system_.cost().full_running_cost(t_, x, u, 0, {}, {}); }

  Lanes noise_along_costate(ConstBlock x) const {
    output_.fill(0.0);
    if (system_.noises() > 0) system_.noise().add_noise(t_, x, increments_, output_);
    return dot(costate_, output_);
  }

  std::string compare(const std::string& what, const std::function<Lanes(ConstBlock)>& function,
                      ConstBlock gradient) const {
    // Every entry of a mesh would take the square of their number.
    const int stride = system_.setup().mesh ? std::max(1, x_.size() / std::max(2, 100'000 / x_.size())) : 1;
    return describe(what, system_.setup().states,
                    compare_gradient(
                        function, x_, gradient, [&](int i) { return system_.scales().states[i]; }, stride));
  }

  std::string compare_in_controls(const std::string& what, const std::function<Lanes(ConstBlock)>& function,
                                  ConstBlock gradient) const {
    return describe(what, system_.setup().controls,
                    compare_gradient(function, u_, gradient, [&](int j) { return system_.scales().controls[j]; }));
  }

  std::string describe(const std::string& what, const std::vector<std::string>& names,
                       const std::optional<Mismatch>& mismatch) const {
    if (!mismatch) return "";
    const bool may_be_miswritten = what == "the dynamics" && system_.definition().has_hand_written_adjoint();
    return fmt::format(
        "the derivative of {} in {} is {:.6g}, and finite differences give {:.6g}, at t = {:g} and {}. {}", what,
        names[mismatch->index], mismatch->claimed, mismatch->measured, t_,
        named_values(system_.setup().states, lane_of(x_, mismatch->lane), 4),
        may_be_miswritten
            ? "Correct the hand-written adjoint, or remove it."
            : "It is not smooth on the scale of the domain there. Smooth the formula, or shrink the domain.");
  }

  std::string check_constraints() const {
    Scratch scratch;
    Random random(2);
    const Block seeds = random_block(system_.constraints(), random, scratch);
    const Block values = scratch.take(seeds.size());
    const Block state_gradient = scratch.zeros(x_.size());
    const Block control_gradient = scratch.zeros(u_.size());
    system_.constraint_set().constraints_adjoint(t_, x_, u_, seeds, state_gradient, control_gradient);
    const auto weighed = [&](ConstBlock x, ConstBlock u) {
      system_.constraint_set().constraint_values(t_, x, u, values);
      return dot(seeds, values);
    };
    const std::string fault = compare(
        "the constraints", [&](ConstBlock x) { return weighed(x, u_); }, state_gradient);
    return fault.empty() ? compare_in_controls(
                               "the constraints", [&](ConstBlock u) { return weighed(x_, u); }, control_gradient)
                         : fault;
  }

  std::string check_adjoint() const {
    Scratch scratch;
    const Block state_gradient = scratch.take(x_.size());
    const Block control_gradient = scratch.zeros(u_.size());
    const Block gain = scratch.take(u_.size());
    state_gradient.fill(kNan);
    system_.dynamics().velocity_adjoint(t_, x_, u_, costate_, state_gradient, control_gradient);
    const auto hamiltonian = [&](ConstBlock x, ConstBlock u) {
      system_.dynamics().velocity(t_, x, u, output_);
      return dot(costate_, output_);
    };
    const std::string in_controls = compare_in_controls(
        "the dynamics", [&](ConstBlock u) { return hamiltonian(x_, u); }, control_gradient);
    if (!in_controls.empty()) return in_controls;
    if (system_.is_affine_quadratic()) system_.dynamics().gain_transpose(t_, x_, costate_, gain);
    if (system_.is_affine_quadratic() && !agree(gain, control_gradient, 1e-9)) {
      return "the input gain differs between the dynamics, their adjoint and its transpose. Use one g in all three.";
    }
    return compare(
        "the dynamics", [&](ConstBlock x) { return hamiltonian(x, u_); }, state_gradient);
  }

  Scratch scratch_;
  const System& system_;
  double t_;
  ConstBlock x_;
  Block u_;
  Block costate_;
  Block increments_;
  Block output_;
};

}  // namespace

Findings check_problem(const System& system) {
  constexpr int kBlocks = 3;
  const Batch states = domain_states(system, kBlocks * kLanes);
  Random random(1);
  for (int b = 0; b < kBlocks; ++b) {
    const double t = system.setup().time_at(b / (kBlocks - 1.0));
    if (std::string fault = ProblemProbe(system, t, states.block(b), random).check_derivatives(); !fault.empty())
      return {{std::move(fault)}};
  }
  return {};
}

}  // namespace bellman::conformance
