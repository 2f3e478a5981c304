#include "layout.hpp"

#include "../tensor-train/gauge.hpp"

namespace bellman::tucker {
namespace {

/// visit(row, column, parameter).
void for_each_entry(const Node& node, int leg, const auto& visit) {
  const int inner = node.stride(leg);
  const int outer = node.entries() / (inner * node.sizes[leg]);
  for (int a = 0, at = node.offset; a < outer; ++a) {
    for (int k = 0; k < node.sizes[leg]; ++k) {
      for (int b = 0; b < inner; ++b) visit(a * inner + b, k, at++);
    }
  }
}

}  // namespace

Layout::Layout(std::shared_ptr<const train::Shape> axes, Pairs pairs, const std::vector<int>& ranks)
    : axes_(std::move(axes)), pairs_(std::move(pairs)), nodes_(2 * leaves() - 1), sizes_(ranks), starts_{0} {
  for (int n = 0; n < nodes(); ++n) {
    nodes_[n] = {{axis_edge(n), unit_edge(), n}, {}, 0, -1};
    for (int leg = 0; n >= leaves() && leg < 2; ++leg) {
      const int child = nodes_[n].edges[leg] = pairs_[n - leaves()][leg];
      if (child >= n || nodes_[child].parent >= 0) throw InputError("the array 'children' is no tree.");
      nodes_[child].parent = n;
    }
  }
  sizes_[root()] = 1;
  for (const int size : axes_->sizes()) sizes_.push_back(size);
  sizes_.push_back(1);
  cut_ranks();
  int offset = 0;
  for (Node& node : nodes_) {
    for (int leg = 0; leg < 3; ++leg) node.sizes[leg] = sizes_[node.edges[leg]];
    node.offset = std::exchange(offset, offset + node.entries());
  }
  for (const int size : sizes_) starts_.push_back(starts_.back() + size);
}

void Layout::cut_ranks() {
  for (std::vector<int> before; before != sizes_;) {
    before = sizes_;
    for (const Node& node : nodes_) {
      for (int leg = 0; leg < 3; ++leg) {
        const int most = sizes_[node.edges[(leg + 1) % 3]] * sizes_[node.edges[(leg + 2) % 3]];
        if (const int edge = node.edges[leg]; edge < nodes()) sizes_[edge] = std::min(sizes_[edge], most);
      }
    }
  }
}

Matrix unfolded(const Node& node, int leg, const Vector& parameters) {
  Matrix matrix(node.entries() / node.sizes[leg], node.sizes[leg]);
  for_each_entry(node, leg, [&](int row, int column, int at) { matrix(row, column) = parameters[at]; });
  return matrix;
}

void fold(const Matrix& matrix, const Node& node, int leg, Vector& parameters) {
  for_each_entry(node, leg, [&](int row, int column, int at) { parameters[at] = matrix(row, column); });
}

void turn(const Node& node, int leg, const Matrix& by, Vector& parameters) {
  fold(unfolded(node, leg, parameters).lazyProduct(by).eval(), node, leg, parameters);
}

void orthogonalise(const Layout& layout, int n, int edge, Vector& parameters) {
  const Node& neighbour = layout[edge == n ? layout[n].parent : edge];
  Matrix q = unfolded(layout[n], layout[n].leg_of(edge), parameters);
  const Matrix r = train::factor(q);
  fold(q, layout[n], layout[n].leg_of(edge), parameters);
  turn(neighbour, neighbour.leg_of(edge), r.transpose(), parameters);
}

}  // namespace bellman::tucker
