// Rounding is the hierarchical SVD, in the norm of the samples.

#include "../tensor-train/gauge.hpp"
#include "tucker.hpp"

namespace bellman::tucker {
namespace {

/// The function whose nodes are these, padded with noise(node) or cut to the new ranks. Null if those are the old ones.
Resizing::Proposal with_ranks(const Tucker& function, const Vector& nodes, const std::vector<int>& ranks,
                              const auto& noise) {
  const Layout& old = function.layout();
  const auto layout = std::make_shared<Layout>(old.with_ranks(ranks));
  if (layout->ranks() == old.ranks()) return nullptr;
  Vector parameters(layout->parameters());
  for (int n = 0; n < old.nodes(); ++n) {
    const Node& node = (*layout)[n];
    for (int entry = 0; entry < node.entries(); ++entry) {
      int was = old[n].offset;
      bool is_old = true;
      for (int leg = 0; leg < 3; ++leg) {
        const int index = entry / node.stride(leg) % node.sizes[leg];
        was += index * old[n].stride(leg);
        is_old = is_old && index < old[n].sizes[leg];
      }
      parameters[node.offset + entry] = is_old ? nodes[was] : noise(n);
    }
  }
  return std::make_shared<Tucker>(function.coordinates(), layout, std::move(parameters));
}

}  // namespace

Resizing::Proposal TreeResizing::enlarged(const Approximation& function, int /*way*/, Random random) const {
  constexpr double kNoise = 1e-4;
  const auto& own = static_cast<const Tucker&>(function);
  const Layout& tree = own.layout();
  std::vector<int> ranks = tree.ranks();
  for (int& rank : ranks) rank = std::min(max_rank, rank + 1);
  Vector nodes = own.parameters();
  for (int n = 0; n < tree.root(); ++n) orthogonalise(tree, n, n, nodes);
  const double size = nodes.tail(tree[tree.root()].entries()).norm();  // of the function
  return with_ranks(own, nodes, ranks, [&](int n) { return kNoise * (n == tree.root() ? size : 1) * random.normal(); });
}

Resizing::Proposal TreeResizing::rounded(const Approximation& function, double share, const Batch& states,
                                         Workers& workers) const {
  const auto& own = static_cast<const Tucker&>(function);
  const Layout& tree = own.layout();
  std::vector<int> starts{0};  // of each edge's two Gram matrices
  for (int n = 0; n < tree.root(); ++n) starts.push_back(starts.back() + 2 * tree.size(n) * tree.size(n));
  std::vector<double> grams(starts.back());
  workers.sum(states.blocks(), grams, [&](int s, std::span<double> sums) {
    Scratch scratch;
    const Block z = scratch.take(tree.leaves());
    const std::array sides{scratch.take(tree.width()), scratch.take(tree.width())};
    own.coordinates()->from_state(states.block(s), z);
    own.pass_up(z, sides[0], scratch.take(tree.width()));
    own.pass_down(sides[0], sides[1]);
    for (int n = 0, at = 0; n < tree.root(); ++n) {
      for (const Block side : sides) {
        const ConstBlock v = side.slice(tree.start(n), tree.size(n));
        for (int entry = 0; entry < v.size() * v.size(); ++entry) {
          const Lanes product = v[entry / v.size()] * v[entry % v.size()];
          sums[at++] += sum_of_lanes(select(is_finite(product), product, 0.0));
        }
      }
    }
  });

  std::vector<int> ranks = tree.ranks();
  Vector nodes = own.parameters();
  for (int n = 0; n < tree.root(); ++n) {
    const int r = tree.size(n);
    const train::SortedBond bond =
        train::sorted_bond(Matrix::Map(&grams[starts[n]], r, r), Matrix::Map(&grams[starts[n] + r * r], r, r), share);
    const Node& parent = tree[tree[n].parent];
    turn(tree[n], 2, bond.left, nodes);
    turn(parent, parent.leg_of(n), bond.right, nodes);
    ranks[n] = bond.needed;
  }
  return with_ranks(own, nodes, ranks, [](int /*n*/) { return 0.0; });
}

}  // namespace bellman::tucker
