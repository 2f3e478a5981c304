#pragma once

#include <array>
#include <vector>

#include "../tensor-train/shape.hpp"

namespace bellman::tucker {

/// The two children of each inner node. The d leaves are the nodes 0 ... d - 1, and a node comes after its children.
using Pairs = std::vector<std::array<int, 2>>;

/// Every node holds a tensor with three legs, in row-major order. The last leg leads to its parent. The first two lead
/// to its children, or for a leaf, to the functions of its coordinate and to the number 1.
struct Node {
  std::array<int, 3> edges;
  std::array<int, 3> sizes;
  int offset;  ///< In the parameter vector.
  int parent;  ///< -1 for the root.

  int entries() const { return sizes[0] * sizes[1] * sizes[2]; }
  int stride(int leg) const { return leg == 0 ? sizes[1] * sizes[2] : leg == 1 ? sizes[2] : 1; }
  int leg_of(int edge) const { return edge == edges[0] ? 0 : edge == edges[1] ? 1 : 2; }
};

/// Edge n lies above node n. After those come the edges of the coordinates, and one that carries 1.
class Layout {
 public:
  /// @param ranks  of the edge above each node. They are cut to what the nodes at their ends can use.
  /// @throws InputError if the pairs are no tree.
  Layout(std::shared_ptr<const train::Shape> axes, Pairs pairs, const std::vector<int>& ranks);
  Layout with_ranks(const std::vector<int>& ranks) const { return {axes_, pairs_, ranks}; }

  const train::Shape& axes() const { return *axes_; }
  const Pairs& pairs() const { return pairs_; }
  int leaves() const { return axes_->cores(); }
  int nodes() const { return static_cast<int>(nodes_.size()); }
  int root() const { return nodes() - 1; }
  const Node& operator[](int n) const { return nodes_[n]; }
  int parameters() const { return nodes_.back().offset + nodes_.back().entries(); }
  std::vector<int> ranks() const { return {sizes_.begin(), sizes_.begin() + nodes()}; }

  int axis_edge(int i) const { return nodes() + i; }
  int unit_edge() const { return nodes() + leaves(); }
  int size(int edge) const { return sizes_[edge]; }
  /// Where an edge's vector lies among those of all edges, and how long they are together.
  int start(int edge) const { return starts_[edge]; }
  int width() const { return starts_.back(); }

 private:
  void cut_ranks();

  std::shared_ptr<const train::Shape> axes_;
  Pairs pairs_;
  std::vector<Node> nodes_;
  std::vector<int> sizes_;
  std::vector<int> starts_;
};

/// A node's tensor with one leg as the columns.
Matrix unfolded(const Node& node, int leg, const Vector& parameters);
void fold(const Matrix& matrix, const Node& node, int leg, Vector& parameters);
/// Multiplies that matrix by a square one.
void turn(const Node& node, int leg, const Matrix& by, Vector& parameters);

/// Makes a node orthogonal, and moves its triangular factor across one of its edges. The function stays the same.
void orthogonalise(const Layout& layout, int n, int edge, Vector& parameters);

}  // namespace bellman::tucker
