#pragma once

#include <functional>
#include <optional>

#include "bellman/model/sampler.hpp"

namespace bellman::conformance {

/// The first few states of a sampler, padded.
Batch first_states(const Sampler& sampler, const Model& model, int most);
Block random_block(int size, Random& random, Scratch& scratch);

/// Whether every entry agrees to this share of its size plus one. NaN agrees with nothing.
bool agree(ConstBlock a, ConstBlock b, double tolerance);
inline bool agree(const Lanes& a, const Lanes& b, double tolerance) { return agree({&a, 1}, {&b, 1}, tolerance); }

struct Mismatch {
  int index;
  double claimed;
  double measured;
  int lane;
};

/// The first entry of `gradient` that central differences of `function` contradict, at several step lengths and in
/// more than one lane. A kink next to a single sample is no contradiction.
/// @param scale  the typical size of entry i of x.
std::optional<Mismatch> compare_gradient(const std::function<Lanes(ConstBlock)>& function, ConstBlock x,
                                         ConstBlock gradient, const std::function<double(int)>& scale, int stride = 1);

}  // namespace bellman::conformance
