#pragma once

#include "../tensor-train/term.hpp"
#include "layout.hpp"

namespace bellman::tucker {

/// One term of the loss during a sweep. For every sample, each edge holds what the side away from the focus
/// contributes.
class Messages {
 public:
  explicit Messages(const Layout& layout) : layout_(layout), edges_(layout.root()) {}

  void begin(const LossTerm& data);
  int blocks() const { return data_->z.blocks(); }
  /// Brings one edge of a node up to date, from its other two.
  /// @param tensor  the node, unfolded along that leg.
  void carry(const Node& node, int leg, const Matrix& tensor, train::Chunk chunk);

  /// How many numbers `accumulate` sums for a node.
  std::size_t sum_size(const Node& node) const;
  void accumulate(const Node& node, train::Chunk chunk, std::span<double> sums) const;
  void assemble(const Node& node, std::span<const double> sums, NormalEquations& equations) const;

 private:
  ConstBlock message(int edge, int block, Scratch& scratch) const;
  void accumulate_directions(const Node& node, train::Chunk chunk, std::span<double> sums) const;

  const Layout& layout_;
  const LossTerm* data_ = nullptr;
  std::vector<Batch> edges_;
  std::vector<Matrix> transforms_;
};

}  // namespace bellman::tucker
