#pragma once

#include "bellman/model/differentiation/active_vectors.hpp"
#include "bellman/model/problem.hpp"

namespace bellman {

/// In the host, so that it is not inlined into the dynamics.
void list_gain_entry(GainEntries& entries, int state, int column);

/// The matrix g(t, x), as a problem writes it:  g(state, control) = value,  once for each entry that is not zero.
/// The diffusion sigma(t, x) is written in the same way.
/// It is never stored. Each entry goes straight into the product that the caller wants.
template <class S> class Gain {
 public:
  class Entry {
   public:
    Entry(const Lanes& factor, Lanes& sum) : factor_(factor), sum_(sum) {}
    Entry& operator=(const Lanes& value) {
      sum_ += value * factor_;
      return *this;
    }

   private:
    const Lanes& factor_;
    Lanes& sum_;
  };

  /// result += g vector,  or  g' vector.
  Gain(ConstBlock vector, Block result, bool transposed) : vector_(vector), result_(result), transposed_(transposed) {}

  /// Only lists the entries, whatever their indices.
  Gain(GainEntries& entries, Lanes& unused) : vector_(&unused, 1), result_(&unused, 1), entries_(&entries) {}

  Entry operator()(int state, int control) const {
    if (entries_ != nullptr) {
      list_gain_entry(*entries_, state, control);
      return {vector_[0], result_[0]};
    }
    return transposed_ ? Entry(vector_[state], result_[control]) : Entry(vector_[control], result_[state]);
  }

 private:
  ConstBlock vector_;
  Block result_;
  bool transposed_ = false;
  GainEntries* entries_ = nullptr;
};

/// Pulls costate' g(t, x) u back to x and to u.
template <> class Gain<autodiff::Active> {
 public:
  class Entry {
   public:
    Entry(const Lanes& costate, const Lanes& control, Lanes& control_gradient)
        : costate_(costate), control_(control), control_gradient_(control_gradient) {}
    Entry& operator=(const autodiff::Operand auto& value) {
      control_gradient_ += autodiff::value_of(value) * costate_;
      autodiff::pull_of(value)(costate_ * control_, autodiff::kAccumulate);
      return *this;
    }

   private:
    const Lanes& costate_;
    const Lanes& control_;
    Lanes& control_gradient_;
  };

  Gain(ConstBlock costate, ConstBlock u, Block control_gradient)
      : costate_(costate), u_(u), control_gradient_(control_gradient) {}

  Entry operator()(int state, int control) const { return {costate_[state], u_[control], control_gradient_[control]}; }

 private:
  ConstBlock costate_;
  ConstBlock u_;
  Block control_gradient_;
};

}  // namespace bellman
