#pragma once

#include <stdexcept>
#include <vector>

#include "bellman/base/single_state.hpp"
#include "bellman/model/differentiation/gain.hpp"
#include "bellman/model/differentiation/traced_vectors.hpp"
#include "bellman/model/integration/discretise.hpp"
#include "bellman/model/problem_members.hpp"

namespace bellman {

/// Makes a problem from a struct that reads like the equations. docs/problems.md describes its members.
template <class Equations, class Base = Problem> class ProblemAdapter final : public Base {
  using Active = autodiff::Active;
  using Tape = autodiff::Tape;

  static constexpr bool kBlackBox = members::has_step<const Equations>;
  static constexpr bool kGeneralDynamics = members::has_general_dynamics<const Equations>;
  static constexpr bool kGoesByUpdate = members::goes_by_update<const Equations>;
  static constexpr bool kGeneralCost = members::has_general_cost<const Equations>;
  static constexpr bool kHasExtraCost = members::has_extra_cost<const Equations>;
  static constexpr bool kHandWrittenAdjoint = members::has_drift_adjoint<const Equations>;
  static constexpr bool kHasNoise = members::has_noise_gain<const Equations>;
  static constexpr bool kHasConstraints = members::has_constraints<const Equations>;
  static constexpr bool kHasTerminalConstraints = members::has_terminal_constraints<const Equations>;
  static constexpr bool kHasTerminalEqualities = members::has_terminal_equalities<const Equations>;
  static constexpr bool kHasTerminalCost = members::names_terminal_cost<Equations>;
  static constexpr bool kHasFactorisation = members::has_factorisation<const Equations, Traced>;
  // A drift and its cost may be written for some kinds of S alone, so they are traced only if they say so.
  static constexpr bool kIsTraceable =
      !kBlackBox && (kGeneralDynamics || requires { requires Equations::in_any_scalar; });

 public:
  static constexpr const char* help = help_of<Equations>();

  void options(Options& options) override {
    if constexpr (members::has_options<Equations>) equations_.options(options);
  }

  Setup prepare() override {
    setup_ = equations_.setup();
    if (setup_.noises > 0 && !kHasNoise) {
      throw OptionError("plugin", "the problem sets noises, and has no noise_gain(t, x, sigma). Add that member.");
    }
    if (kGoesByUpdate && !setup_.is_discrete())
      throw OptionError("plugin",
                        "the problem has an update, and its Setup no steps. Set .steps in place of .horizon.");
    require_both(setup_.constraints, kHasConstraints, "constraints", "(t, x, u, h)");
    require_both(setup_.terminal_constraints, kHasTerminalConstraints, "terminal_constraints", "(x, h)");
    require_both(setup_.terminal_equalities, kHasTerminalEqualities, "terminal_equalities", "(x, h)");
    return setup_;
  }

  bool has_dynamics() const override { return !kBlackBox; }

  bool is_affine_quadratic() const override {
    if constexpr (kHasExtraCost) {
      if (equations_.has_extra_cost()) return false;
    }
    return !kGeneralDynamics && !kGeneralCost;
  }

  void take_reference(const std::vector<double>& state) override { setup_.reference = state; }

  void reference([[maybe_unused]] double t, Vector& state) const override {
    if constexpr (members::has_reference<Equations>) equations_.reference(t, state);
  }

  [[gnu::flatten]] void velocity([[maybe_unused]] double t, ConstBlock x, ConstBlock u, Block dx) const override {
    if constexpr (kBlackBox) {
      throw std::logic_error("a black-box problem has no velocity");
    } else if constexpr (kGeneralDynamics) {
      general_dynamics(t, x, u, dx);
    } else {
      equations_.drift(t, x, dx);
      equations_.input_gain(t, x, Gain<Lanes>(u, dx, false));
    }
    for (int i = 0; setup_.is_discrete() && i < x.size(); ++i) dx[i] -= x[i];
  }

  [[gnu::flatten]] void velocity_adjoint([[maybe_unused]] double t, ConstBlock x, ConstBlock u, ConstBlock costate,
                                         Block state_gradient, Block control_gradient) const override {
    if constexpr (kBlackBox) {
      throw std::logic_error("a black-box problem has no adjoint");
    } else if constexpr (kGeneralDynamics) {
      Scratch scratch;
      const Block own = scratch.take(u.size());
      const Tape& tape = Tape::begin();
      record_outputs(costate, [&](Out<Active> dx) {
        state_gradient.fill(0.0);
        own.fill(0.0);
        general_dynamics(t, In<Active>(x, state_gradient), In<Active>(u, own), dx);
      });
      tape.play_backwards();
      for (int j = 0; j < u.size(); ++j) control_gradient[j] += own[j];
    } else {
      const Tape& tape = Tape::begin();
      if constexpr (kHandWrittenAdjoint) {
        equations_.drift_adjoint(t, x, costate, state_gradient);
      } else {
        record_outputs(costate, [&](Out<Active> dx) {
          state_gradient.fill(0.0);
          equations_.drift(t, In<Active>(x, state_gradient), dx);
        });
      }
      equations_.input_gain(t, In<Active>(x, state_gradient), Gain<Active>(costate, u, control_gradient));
      tape.play_backwards();
    }
    for (int i = 0; setup_.is_discrete() && i < x.size(); ++i) state_gradient[i] -= costate[i];
  }

  [[gnu::flatten]] void gain_transpose([[maybe_unused]] double t, ConstBlock x, ConstBlock costate,
                                       Block result) const override {
    result.fill(0.0);
    if constexpr (!kGeneralDynamics) equations_.input_gain(t, x, Gain<Lanes>(costate, result, true));
  }

  void add_noise([[maybe_unused]] double t, ConstBlock x, ConstBlock increments, Block result) const override {
    if constexpr (kHasNoise) equations_.noise_gain(t, x, Gain<Lanes>(increments, result, false));
  }

  void add_noise_adjoint([[maybe_unused]] double t, ConstBlock x, ConstBlock increments, ConstBlock costate,
                         Block gradient) const override {
    if constexpr (kHasNoise && !kBlackBox) {
      Scratch scratch;
      const Tape& tape = Tape::begin();
      equations_.noise_gain(t, In<Active>(x, gradient),
                            Gain<Active>(costate, increments, scratch.zeros(increments.size())));
      tape.play_backwards();
    }
  }

  [[gnu::flatten]] Lanes running_cost(double t, ConstBlock x, double weight, Block gradient) const override {
    if constexpr (kGeneralCost) {
      Scratch scratch;
      const Block u = broadcast(neutral_control(setup_), scratch);
      return full_running_cost(t, x, u, weight, gradient, scratch.zeros(u.size()));
    } else {
      return cost([&](auto state) { return equations_.running_cost(t, state); }, x, weight, gradient);
    }
  }

  Lanes full_running_cost(double t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                          Block control_gradient) const override {
    [[maybe_unused]] const auto of_both = [&](const auto& formula) {
      return cost(
          [&]<class S>(In<S> state) {
            if constexpr (std::is_same_v<S, Lanes>) {
              return formula(state, u);
            } else {
              return formula(state, In<Active>(u, control_gradient));
            }
          },
          x, weight, state_gradient);
    };
    if constexpr (kGeneralCost) {
      return of_both([&](auto state, auto control) { return equations_.running_cost(t, state, control); });
    } else {
      Lanes sum = Base::full_running_cost(t, x, u, weight, state_gradient, control_gradient);
      if constexpr (kHasExtraCost)
        sum += of_both([&](auto state, auto control) { return equations_.extra_cost(t, state, control); });
      return sum;
    }
  }

  [[gnu::flatten]] Lanes terminal_cost(ConstBlock x, [[maybe_unused]] double weight, Block gradient) const override {
    if constexpr (kHasTerminalCost) {
      return cost([&](auto state) { return equations_.terminal_cost(state); }, x, weight, gradient);
    } else {
      return 0.0;
    }
  }

  void constraint_values(double t, ConstBlock x, ConstBlock u, Block values) const override {
    write_constraints<Lanes>(t, x, u, values);
  }

  void constraints_adjoint([[maybe_unused]] double t, ConstBlock x, ConstBlock u, ConstBlock seeds,
                           Block state_gradient, Block control_gradient) const override {
    if constexpr (!kBlackBox && (kHasConstraints || kHasTerminalConstraints || kHasTerminalEqualities)) {
      Scratch scratch;
      const Block in_x = scratch.take(x.size());
      const Block in_u = scratch.take(u.size());
      const Tape& tape = Tape::begin();
      record_outputs(seeds, [&](Out<Active> values) {
        in_x.fill(0.0);
        in_u.fill(0.0);
        write_constraints<Active>(t, {x, in_x}, {u, in_u}, values);
      });
      tape.play_backwards();
      for (int i = 0; i < x.size(); ++i) state_gradient[i] += in_x[i];
      for (int j = 0; j < u.size(); ++j) control_gradient[j] += in_u[j];
    }
  }

  // The gain of a black box meets no other S than Lanes, so its body may rely on that unless it says otherwise.
  [[gnu::cold]] bool trace_gain_transpose([[maybe_unused]] double t, In<Traced> x, In<Traced> costate,
                                          Out<Traced> result) const override {
    if constexpr (!kBlackBox || requires { requires Equations::gain_in_any_scalar; }) {
      if constexpr (requires { equations_.input_gain(t, x, Gain<Traced>(costate, result)); }) {
        equations_.input_gain(t, x, Gain<Traced>(costate, result));
        return true;
      }
    }
    return false;
  }

  [[gnu::cold]] bool trace_terminal_cost(In<Traced> x, [[maybe_unused]] Traced& result) const override {
    if constexpr (requires { result = equations_.terminal_cost(x); }) {
      result = equations_.terminal_cost(x);
      return true;
    } else {
      return !kHasTerminalCost;
    }
  }

  [[gnu::cold]] bool trace_equations([[maybe_unused]] double t, [[maybe_unused]] In<Traced> point,
                                     [[maybe_unused]] Out<Traced> result) const override {
    if constexpr (kIsTraceable) {
      const auto d = static_cast<int>(setup_.states.size());
      const In<Traced> x = point.slice(0, d);
      const In<Traced> u = point.slice(d, point.size() - d);
      if constexpr (kGeneralDynamics) {
        general_dynamics(t, x, u, result.slice(0, d));
      } else {
        equations_.drift(t, x, result.slice(0, d));
        equations_.input_gain(t, x, Gain<Traced>(u, result, false));
      }
      for (int i = 0; setup_.is_discrete() && i < d; ++i) result[i] -= x[i];
      result[d] = traced_running_cost(t, x, u);
      if (result.size() > d + 1) write_constraints<Traced>(t, x, u, result.slice(d + 1, result.size() - d - 1));
    }
    return kIsTraceable;
  }

  [[gnu::cold]] bool trace_factorisation([[maybe_unused]] In<Traced> x, [[maybe_unused]] Out<Traced> a) const override {
    if constexpr (kHasFactorisation) equations_.factorisation(x, a);
    return kHasFactorisation;
  }

  Matrix control_weight([[maybe_unused]] double t) const override {
    if constexpr (kGeneralCost) {
      return {};
    } else if constexpr (std::is_arithmetic_v<decltype(equations_.control_weight(t))>) {
      const auto controls = std::ssize(setup_.controls);
      return equations_.control_weight(t) * Matrix::Identity(controls, controls);
    } else {
      return equations_.control_weight(t);
    }
  }

  bool has_hand_written_adjoint() const override { return kHandWrittenAdjoint; }

  [[gnu::cold]] GainEntries gain_entries(bool of_noise, [[maybe_unused]] double t, ConstBlock x) const override {
    GainEntries entries;
    [[maybe_unused]] Lanes unused = 0.0;
    if (of_noise) {
      if constexpr (kHasNoise) equations_.noise_gain(t, x, Gain<Lanes>(entries, unused));
    } else {
      if constexpr (!kGeneralDynamics) equations_.input_gain(t, x, Gain<Lanes>(entries, unused));
    }
    return entries;
  }

#ifndef BELLMAN_BUNDLED  // an installation must not refer to the checkout
  [[gnu::cold]] ProblemSource source() const override {
    ProblemSource result{__BASE_FILE__, {"setup", "running_cost"}};
    for (const auto& [counts, name] : {std::pair{kBlackBox, "step"},
                                       {kGeneralDynamics, kGoesByUpdate ? "update" : "dynamics"},
                                       {!kBlackBox && !kGeneralDynamics, "drift"},
                                       {!kGeneralDynamics, "input_gain"},
                                       {kHandWrittenAdjoint, "drift_adjoint"},
                                       {!kGeneralCost, "control_weight"},
                                       {kHasExtraCost && !kGeneralCost, "extra_cost"},
                                       {kHasExtraCost, "has_extra_cost"},
                                       {kHasTerminalCost, "terminal_cost"},
                                       {kHasNoise, "noise_gain"},
                                       {kHasFactorisation, "factorisation"},
                                       {kHasConstraints, "constraints"},
                                       {kHasTerminalConstraints, "terminal_constraints"},
                                       {kHasTerminalEqualities, "terminal_equalities"},
                                       {members::has_options<Equations>, "options"},
                                       {members::has_reference<Equations>, "reference"}}) {
      if (counts) result.members.emplace_back(name);
    }
    return result;
  }
#endif

  std::unique_ptr<Flow> discretise([[maybe_unused]] Integrator integrator, double step) const override {
    if constexpr (kBlackBox) {
      return std::make_unique<BlackBoxFlow>(equations_, step);
    } else {
      return make_flow(*this, setup_, integrator, step);
    }
  }

 private:
  class BlackBoxFlow final : public Flow {
   public:
    BlackBoxFlow(const Equations& equations, double step) : equations_(equations), step_(step) {}

    int record_size() const override { return 0; }
    void step(double t, ConstBlock x, ConstBlock u, Block next, Block /*record*/) const override {
      equations_.step(t, step_, x, u, next);
    }
    void step_adjoint(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/, ConstBlock /*record*/, Block /*costate*/,
                      Block /*control_gradient*/) const override {
      throw std::logic_error("a black-box problem has no adjoint");
    }

   private:
    const Equations& equations_;
    double step_;
  };

  template <class S> void general_dynamics(double t, In<S> x, In<S> u, Out<S> result) const {
    if constexpr (kGoesByUpdate) {
      equations_.update(t, x, u, result);
    } else {
      equations_.dynamics(t, x, u, result);
    }
  }

  template <class S> S traced_running_cost(double t, In<S> x, In<S> u) const {
    if constexpr (kGeneralCost) {
      return equations_.running_cost(t, x, u);
    } else {
      S sum = equations_.running_cost(t, x);
      const Matrix weight = control_weight(t);
      for (int i = 0; i < u.size(); ++i) {
        for (int j = 0; j < u.size(); ++j) sum += weight(i, j) * u[i] * u[j];
      }
      if constexpr (kHasExtraCost) sum += equations_.extra_cost(t, x, u);
      return sum;
    }
  }

  static void require_both(const std::vector<std::string>& names, bool has_member, const std::string& key,
                           const char* arguments) {
    if (!names.empty() && !has_member)
      throw OptionError("plugin", "the Setup names " + key + ", and the problem has no const member " + key +
                                      arguments + ". Add it.");
    if (names.empty() && has_member)
      throw OptionError("plugin", "the problem has " + key + arguments +
                                      ", and its Setup names none. Give Setup::" + key + " a name for each.");
  }

  template <class S>
  void write_constraints([[maybe_unused]] double t, [[maybe_unused]] In<S> x, [[maybe_unused]] In<S> u,
                         Out<S> values) const {
    const auto along = static_cast<int>(setup_.constraints.size());
    [[maybe_unused]] const auto at_end = static_cast<int>(setup_.terminal_constraints.size());
    if constexpr (kHasConstraints) equations_.constraints(t, x, u, values.slice(0, along));
    if (values.size() == along) return;
    if constexpr (kHasTerminalConstraints) equations_.terminal_constraints(x, values.slice(along, at_end));
    if constexpr (kHasTerminalEqualities)
      equations_.terminal_equalities(x, values.slice(along + at_end, values.size() - along - at_end));
  }

  /// An output that is assigned twice must pull back its last value alone. The first pass finds such outputs,
  /// and only if there are any does a second one run.
  static void record_outputs(ConstBlock costate, const auto& record) {
    thread_local std::vector<Out<Active>::Assignments> storage;
    storage.assign(costate.size(), {});
    Out<Active>::Assignments* const assignments = storage.data();
    for (bool is_first_pass = true;; is_first_pass = false) {
      record(Out<Active>(costate, assignments));
      int repeats = 0;
      for (int i = 0; i < costate.size(); ++i) repeats |= assignments[i].seen - 1;
      if (repeats == 0 || !is_first_pass) return;
      for (int i = 0; i < costate.size(); ++i) assignments[i] = {0, assignments[i].seen - 1};
      Tape::begin();
    }
  }

  static Lanes cost(const auto& formula, ConstBlock x, double weight, Block gradient) {
    if (gradient.empty()) return formula(x);
    const Tape& tape = Tape::begin();
    const auto result = formula(In<Active>(x, gradient));
    autodiff::pull_of(result)(weight, autodiff::kAccumulate);
    tape.play_backwards();
    return autodiff::value_of(result);
  }

  Equations equations_;
  Setup setup_;
};

template <class Equations>
using CheckedProblem =
    std::conditional_t<members::are_sound<Equations>(), ProblemAdapter<Equations, OnePieceProblem>, members::Unbuilt>;

}  // namespace bellman

/// Exports a struct of equations as the problem of its library.
#define BELLMAN_PROBLEM(name, ...) BELLMAN_PLUGIN(name, ::bellman::CheckedProblem<__VA_ARGS__>)
