#pragma once

#include <concepts>
#include <type_traits>
#include <vector>

#include "bellman/model/differentiation/gain.hpp"

/// Which members a struct of equations has, and a short error for one that is missing or has the wrong form.
namespace bellman::members {

// With a const E, a member must be const too. Each also has a form that takes the time as a whole number.
#define BELLMAN_TIMED_MEMBER(name, member, ...)                                                               \
  template <class E, class S = Lanes>                                                                         \
  concept name = requires(E & e, In<S> in, Out<S> out, Gain<S> gain) {                                        \
    e.member(0.0 __VA_OPT__(, ) __VA_ARGS__);                                                                 \
  };                                                                                                          \
  template <class E>                                                                                          \
  concept name##_at_whole_times = name<E>&& requires(E & e, In<Lanes> in, Out<Lanes> out, Gain<Lanes> gain) { \
    e.member({0} __VA_OPT__(, ) __VA_ARGS__);                                                                 \
  }                                                                                                           \
  &&!requires(E & e, In<Lanes> in, Out<Lanes> out, Gain<Lanes> gain) { e.member({1.5} __VA_OPT__(, ) __VA_ARGS__); };
BELLMAN_TIMED_MEMBER(has_step, step, 0.0, in, in, out)
BELLMAN_TIMED_MEMBER(has_drift, drift, in, out)
BELLMAN_TIMED_MEMBER(has_drift_adjoint, drift_adjoint, in, in, out)
BELLMAN_TIMED_MEMBER(has_dynamics, dynamics, in, in, out)
BELLMAN_TIMED_MEMBER(has_update, update, in, in, out)
BELLMAN_TIMED_MEMBER(has_input_gain, input_gain, in, gain)
BELLMAN_TIMED_MEMBER(has_noise_gain, noise_gain, in, gain)
BELLMAN_TIMED_MEMBER(has_state_cost, running_cost, in)
BELLMAN_TIMED_MEMBER(has_whole_cost, running_cost, in, in)
BELLMAN_TIMED_MEMBER(has_extra_term, extra_cost, in, in)
BELLMAN_TIMED_MEMBER(has_control_weight, control_weight)
BELLMAN_TIMED_MEMBER(has_constraints, constraints, in, in, out)
#undef BELLMAN_TIMED_MEMBER

template <class E>
concept has_setup = requires(E& e) {
  { e.setup() } -> std::convertible_to<Setup>;
};
template <class E>
concept has_options = requires(E& e, Options& options) {
  e.options(options);
};
template <class E>
concept has_reference = requires(E& e, Vector& state) {
  e.reference(0.0, state);
};
template <class E>
concept has_extra_cost = requires(E& e) {
  e.has_extra_cost();
}
&&has_extra_term<E>;
template <class E, class S = Lanes>
concept has_terminal_cost = requires(E& e, In<S> x) {
  { e.terminal_cost(x) } -> autodiff::Operand;
};
template <class E, class S>
concept has_factorisation = requires(E& e, In<S> x, Out<S> a) {
  e.factorisation(x, a);
};
template <class E>
concept has_terminal_constraints = requires(E& e, In<Lanes> x, Out<Lanes> h) {
  e.terminal_constraints(x, h);
};
template <class E>
concept has_terminal_equalities = requires(E& e, In<Lanes> x, Out<Lanes> h) {
  e.terminal_equalities(x, h);
};

// The affine and quadratic forms come first, so that a helper which looks like a general one never counts.
template <class E>
concept has_general_dynamics = !has_step<E> && !has_drift<E> && (has_dynamics<E> || has_update<E>);
template <class E>
concept goes_by_update = has_general_dynamics<E> && !has_dynamics<E>;
template <class E>
concept has_general_cost = !has_state_cost<E> && has_whole_cost<E>;

// By its name alone, which is then ambiguous in the probe.
struct Decoy {
  int terminal_cost;
};
template <class E> struct Probe : E, Decoy {};
template <class E>
concept names_terminal_cost = !requires {
  &Probe<E>::terminal_cost;
};

template <class E>
concept has_rates = has_step<E> || has_drift<E> || has_dynamics<E> || has_update<E>;
template <class E>
concept has_running_cost = has_state_cost<E> || has_whole_cost<E>;
template <class E>
concept has_differentiable_rates =
    has_step<E> ||(has_general_dynamics<E> && (has_dynamics<E, autodiff::Active> || has_update<E, autodiff::Active>)) ||
    (has_drift<E> && (has_drift_adjoint<E> || has_drift<E, autodiff::Active>)&&has_input_gain<E, autodiff::Active>);
template <class E>
concept has_differentiable_cost = (has_state_cost<E> && has_state_cost<E, autodiff::Active>) ||
                                  (has_general_cost<E> && has_whole_cost<E, autodiff::Active>);
template <class E>
concept truncates_time =
    has_step_at_whole_times<E> || has_drift_at_whole_times<E> ||
    (has_general_dynamics<E>&& has_dynamics_at_whole_times<E>) ||
    has_input_gain_at_whole_times<E> || has_noise_gain_at_whole_times<E> || has_state_cost_at_whole_times<E> ||
    (has_general_cost<E> && has_whole_cost_at_whole_times<E>) || has_control_weight_at_whole_times<E> ||
    has_constraints_at_whole_times<E>;
template <class E>
concept copies_options = requires(E& e, void (E::*by_value)(Options)) {
  by_value = &E::options;
};
template <class E>
concept copies_reference = requires(void (E::*by_value)(double, Vector) const) {
  by_value = &E::reference;
};

/// It stops at the first slip. The messages stand in place, so that the compiler shows one of them and little else.
template <class E> consteval bool are_sound() {
  using C = const E;
  constexpr bool kNo = sizeof(E) == 0;
  if constexpr (!std::is_default_constructible_v<E>) {
    static_assert(kNo, "a problem is made without arguments. Remove its constructor, and take constants in options().");
  } else if constexpr (!has_setup<E>) {
    static_assert(kNo, "the problem needs a public member:  Setup setup()");
  } else if constexpr (!has_rates<C> && has_rates<E>) {
    static_assert(kNo, "dynamics, drift or step must be const. Write const after its arguments.");
  } else if constexpr (!has_rates<C>) {
    static_assert(
        kNo,
        "the problem needs a public member  template <class S> void dynamics(double t, In<S> x, In<S> u, Out<S> dx) "
        "const  or  drift(double t, In<S> x, Out<S> dx) const. Check the spelling and the arguments.");
  } else if constexpr (!has_general_dynamics<C> && !has_input_gain<C>) {
    static_assert(kNo,
                  "the problem needs a public member  template <class S> void input_gain(double t, In<S> x, Gain<S> g) "
                  "const. Check the spelling, the arguments and the const.");
  } else if constexpr (has_general_dynamics<C> && has_input_gain<E>) {
    static_assert(kNo, "dynamics(t, x, u, dx) is the whole right side. Remove input_gain, or write drift(t, x, dx).");
  } else if constexpr (!has_differentiable_rates<C>) {
    static_assert(kNo,
                  "dynamics, drift and input_gain are differentiated. Write each as a template <class S>, with S in "
                  "place of Lanes.");
  } else if constexpr (!has_running_cost<C> && has_running_cost<E>) {
    static_assert(kNo, "running_cost must be const. Write const after its arguments.");
  } else if constexpr (!has_differentiable_cost<C>) {
    static_assert(kNo,
                  "the problem needs a public member  template <class S> S running_cost(double t, In<S> x, In<S> u) "
                  "const, or the same without u. Check the spelling and the arguments.");
  } else if constexpr (has_step<C> && has_general_cost<C>) {
    static_assert(kNo, "a black box needs running_cost(t, x) and control_weight(t)");
  } else if constexpr (!has_general_cost<C> && !has_control_weight<C>) {
    static_assert(kNo,
                  "the problem needs a public member  double control_weight(double t) const, or a running_cost that "
                  "takes (t, x, u). Check the spelling, the argument and the const.");
  } else if constexpr (has_general_cost<C> && has_control_weight<E>) {
    static_assert(kNo, "running_cost(t, x, u) is the whole cost: remove control_weight");
  } else if constexpr (names_terminal_cost<E> && !(has_terminal_cost<C> && has_terminal_cost<C, autodiff::Active>)) {
    static_assert(kNo, "terminal_cost must be public, and read  template <class S> S terminal_cost(In<S> x) const");
  } else if constexpr (truncates_time<C>) {
    static_assert(kNo, "a member takes the time as a whole number. Write  double t.");
  } else if constexpr (copies_options<E> || copies_reference<E> || has_reference<E> != has_reference<C>) {
    static_assert(
        kNo, "these must read  void options(Options& options)  and  void reference(double t, Vector& state) const");
  } else {
    return true;
  }
  return false;
}

/// Stands in for a problem with a slip, so that no further errors follow.
struct Unbuilt : Plugin {
  static constexpr Kind kind = Kind::problem;
};

}  // namespace bellman::members
