#include "branching.hpp"

#include <fmt/format.h>

#include <numeric>

#include "bellman/base/dense.hpp"
#include "bellman/riccati/values.hpp"

namespace bellman::tucker {
namespace {

/// Each member returns the node at the top of what it has joined.
struct Joiner {
  int leaves;
  Pairs pairs{};

  int join(int left, int right) {
    pairs.push_back({left, right});
    return leaves + static_cast<int>(pairs.size()) - 1;
  }

  int evenly(std::span<const int> nodes) {
    if (nodes.size() == 1) return nodes[0];
    const int left = evenly(nodes.first(nodes.size() / 2));
    return join(left, evenly(nodes.subspan(nodes.size() / 2)));
  }

  /// Always the two groups with the strongest mean coupling.
  int by_coupling(Matrix coupling, std::vector<int> nodes) {
    const auto d = static_cast<int>(nodes.size());
    std::vector<double> counts(d, 1);
    for (int left = d; left > 1; --left) {
      std::array best{0, 0};
      double strongest = -1;
      for (int entry = 0; entry < d * d; ++entry) {
        const auto [i, j] = std::div(entry, d);
        // Rounding must not break a tie.
        if (i < j && counts[i] * counts[j] > 0 && coupling(i, j) > strongest + 1e-6 * std::abs(strongest))
          std::tie(best, strongest) = std::pair(std::array{i, j}, coupling(i, j));
      }
      const auto [i, j] = best;
      coupling.col(i) = (counts[i] * coupling.col(i) + counts[j] * coupling.col(j)) / (counts[i] + counts[j]);
      coupling.row(i) = coupling.col(i).transpose().eval();
      counts[i] += std::exchange(counts[j], 0);
      nodes[i] = join(nodes[i], nodes[j]);
    }
    return nodes[0];
  }

  /// @param leaf_of  for each number, and -1 once that has been seen.
  int as_given(const Tree& item, std::vector<int>& leaf_of) {
    if (!item.is(Tree::Type::list) || item.items.empty()) {
      if (!item.is(Tree::Type::integer) || item.integer < 1 || item.integer > leaves || leaf_of[item.integer - 1] < 0)
        refuse();
      return std::exchange(leaf_of[item.integer - 1], -1);
    }
    std::vector<int> nodes(item.items.size());
    for (std::size_t n = 0; n < nodes.size(); ++n) nodes[n] = as_given(item.items[n], leaf_of);
    return evenly(nodes);
  }

  [[noreturn]] void refuse() const {
    throw OptionError("tree", fmt::format("tree must hold each of the numbers 1 to {} once, in nested lists such as "
                                          "[[1, 2], [3, 4]]. Correct it, or write \"auto\".",
                                          leaves));
  }
};

/// The correlations in the value of LQR. Empty if there is none, or if the order of a grid says as much.
Matrix coupling_of(const learning::InputSpace& inputs, const Coordinates& coordinates) {
  const System* const system = inputs.source();
  if (system == nullptr || inputs.is_smooth() || !system->dynamics().has_dynamics()) return {};
  try {
    const Matrix back =
        dense::pseudo_solve(coordinates.map(), Matrix::Identity(coordinates.size(), coordinates.size()));
    const Matrix in_states =
        riccati_values(*system, system->time().stride)[0].topLeftCorner(inputs.size(), inputs.size());
    const Matrix value = dense::product(back.transpose(), dense::product(in_states, back));
    const Vector scale = (value.diagonal().cwiseAbs().array() + 1e-300).rsqrt();
    return value.allFinite() ? Matrix(scale.asDiagonal() * value.cwiseAbs() * scale.asDiagonal()) : Matrix();
  } catch (const NumericalError&) {
    return {};
  }
}

}  // namespace

Pairs pairs_by_coupling(const learning::InputSpace& inputs, const Coordinates& coordinates, int leading) {
  Joiner joiner{coordinates.size()};
  std::vector<int> nodes(std::min(leading, joiner.leaves));
  std::iota(nodes.begin(), nodes.end(), 0);
  const Matrix coupling = coupling_of(inputs, coordinates);
  const int head = coupling.size() > 0 ? joiner.by_coupling(coupling, nodes) : joiner.evenly(nodes);
  int tail = joiner.leaves - 1;
  for (int i = joiner.leaves - 2; i >= leading; --i) tail = joiner.join(i, tail);
  if (leading < joiner.leaves) joiner.join(head, tail);
  return joiner.pairs;
}

Pairs pairs_as_given(const Tree& lists, int d, const std::vector<int>& states) {
  Joiner joiner{d};
  std::vector<int> leaf_of(d);
  for (int i = 0; i < d; ++i) leaf_of[states.empty() ? i : states[i]] = i;
  joiner.as_given(lists, leaf_of);
  if (std::ssize(joiner.pairs) != d - 1) joiner.refuse();
  return joiner.pairs;
}

}  // namespace bellman::tucker
