#pragma once

#include <memory>
#include <span>
#include <vector>

#include "bellman/approximation/views.hpp"
#include "bellman/base/workers.hpp"
#include "moments.hpp"
#include "shape.hpp"

namespace bellman::train {

/// The blocks of samples from `first` up to `last`.
struct Chunk {
  int first;
  int last;
};

/// Sums over the blocks in chunks of equal length, so that add(chunk, partial) can carry and sum one while it is in the
/// cache.
void sum_in_chunks(int blocks, Workers& workers, std::span<double> total, const auto& add) {
  const int chunks = (blocks + kChunkBlocks - 1) / kChunkBlocks;
  const auto boundary = [&](int c) { return static_cast<int>(std::int64_t{blocks} * c / chunks); };
  workers.sum(chunks, total, [&](int c, std::span<double> partial) {
    add(Chunk{boundary(c), boundary(c + 1)}, partial);
  });
}

/// One term of the loss during a sweep. For every sample it keeps what the cores to the left and to the right of the
/// focus contribute. Bond i lies left of core i, and holds the side that faces away from the focus.
class Term {
 public:
  virtual ~Term() = default;

  virtual void begin(const LossTerm& data, Workers& workers) = 0;
  /// Brings the bond beyond core i up to date.
  virtual void carry(int i, const PowerCore& core, Towards direction, Chunk chunk) = 0;

  /// Before each sum, for the term that comes first in the equations. It may then round its matrix.
  virtual void may_round(int /*i*/, const Vector& /*parameters*/) {}
  /// How many numbers `accumulate` sums for core i.
  virtual std::size_t sum_size(int i) const = 0;
  virtual void accumulate(int i, Chunk chunk, std::span<double> sums) const = 0;
  /// Adds the term's share to the normal equations of core i.
  virtual void assemble(int i, std::span<const double> sums, NormalEquations& equations, Workers& workers) const = 0;
};

/// For values, with or without gradients.
std::unique_ptr<Term> make_moment_term(const Shape& shape);
/// For derivatives along a direction.
std::unique_ptr<Term> make_directional_term(const Shape& shape);

}  // namespace bellman::train
