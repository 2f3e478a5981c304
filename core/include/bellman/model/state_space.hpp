#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bellman/base/batch.hpp"
#include "bellman/base/released.hpp"
#include "bellman/model/setup.hpp"

namespace bellman {
class Model;
}

namespace bellman::discrete {

/// The states: the problem's own, some of which may be angles, then the tunable parameters, then the previous controls.
class Space {
 public:
  struct Part {
    int first;
    int end;

    int size() const { return end - first; }
    bool empty() const { return end == first; }
  };

  explicit Space(const Setup& setup) : setup_(setup) {}
  BELLMAN_RELEASED explicit Space(const Model& model);

  Part own() const { return {0, setup_.first_tunable()}; }
  Part tunables() const { return {setup_.first_tunable(), setup_.first_previous()}; }
  Part previous() const { return {setup_.first_previous(), static_cast<int>(setup_.states.size())}; }
  /// The control that a state of the previous controls holds.
  int control_in(int i) const { return setup_.previous[i - setup_.first_previous()]; }

  /// Writes a step's controls into the next state.
  void remember(ConstBlock u, Block next) const {
    for (int i = previous().first; i < next.size(); ++i) next[i] = u[control_in(i)];
  }
  /// The adjoint of that.
  void forget(Block costate, Block control_gradient) const {
    for (int i = previous().first; i < costate.size(); ++i)
      control_gradient[control_in(i)] += std::exchange(costate[i], 0.0);
  }

  /// Moves each group of unit length onto its sphere. From the very centre, it takes the first axis.
  void normalise(Block x) const {
    for (const std::vector<int>& group : setup_.unit_length) {
      Lanes length = 0.0;
      for (const int i : group) length += square(x[i]);
      for (int lane = 0; lane < kLanes; ++lane) length[lane] = std::sqrt(length[lane]);
      for (const int i : group) x[i] = select(length == 0.0, i == group[0] ? 1.0 : 0.0, x[i] / length);
    }
  }
  void normalise(Batch& states) const {
    for (int b = 0; b < states.blocks(); ++b) normalise(states.block(b));
  }

  /// 0 if the state is not periodic.
  double period(int i) const { return setup_.periods[i]; }
  bool has_angles() const {
    return std::ranges::any_of(setup_.periods, [](double each) { return each > 0; });
  }
  /// a - b in state i, the short way round.
  template <class Number> Number difference(int i, const Number& a, const Number& b) const { return wrap(i, a, b) - b; }
  /// The same point within half a period of the centre.
  template <class Number> Number wrap(int i, const Number& x, const Number& centre) const {
    using std::floor;
    return period(i) > 0 ? x - period(i) * floor((x - centre) / period(i) + 0.5) : x;
  }

 private:
  const Setup& setup_;
};

}  // namespace bellman::discrete
