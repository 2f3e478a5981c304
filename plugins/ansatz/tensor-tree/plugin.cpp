// The hierarchical Tucker format: a tensor of low rank on a binary tree over the coordinates. The train is the tree
// that is a chain. A coupling here crosses only the edges between its two ends, but a node has rank^3 entries.

#include <fmt/format.h>

#include "../tensor-train/axes.hpp"
#include "../tensor-train/axis_choice.hpp"
#include "bellman/base/machine.hpp"
#include "branching.hpp"
#include "tucker.hpp"

namespace bellman::tucker {
namespace {

class TensorTree final : public Ansatz {
 public:
  static constexpr auto help = "A hierarchical Tucker tensor, on a tree that follows how the coordinates couple";

  void options(Options& options) override {
    options.add(
        "tree", tree_,
        "nested lists of numbers from 1, which mean the states if the coordinates are grid or chained; auto joins "
        "those that the value of LQR couples");
    options
        .add("degree", axes_.degree,
             "degree of the polynomials in each coordinate; the last of a list holds for the rest")
        .range(1, kMaxDegree);
    options.add("rank", rank_, "rank of each edge").range(1, train::kMaxRank);
    options
        .add("tolerance", resizing_.wanted_error, "a rank that is auto adapts until the held-back error is this small")
        .range(0, 1);
    options.add("max_rank", resizing_.max_rank, "cap on a rank that is auto").range(1, train::kMaxRank);
    options.add("tail_rank", tail_rank_, "after the leading coordinates, the rank falls by one per edge to this")
        .range(1, train::kMaxRank);
    axes_.options(options);
  }

  bool can_be_spread() const override { return true; }
  std::vector<View> views() const override { return {View::block_linear}; }
  const Resizing* resizing() const override { return rank_ ? nullptr : &resizing_; }
  double bytes_per_sample() const override {
    return 8.0 * 2 * axes_.coordinates().size() * (2 * highest_rank() + train::pairs(highest_rank()));
  }

  /// The sum of squares, with noise in which the other ranks can grow. Index 0 of an edge carries the sum below it, and
  /// index 1 carries 1.
  std::shared_ptr<const Approximation> initial(const Batch& samples) const override {
    constexpr double kNoise = 1e-3;
    const auto coordinates = std::make_shared<Coordinates>(axes_.coordinates().build(context(), samples, workers()));
    const auto layout = std::make_shared<Layout>(lay_out(*coordinates, samples));
    Random random = Random(context().seed).fork("tensor-tree");
    Vector parameters(layout->parameters());
    for (double& each : parameters) each = kNoise * random.normal();
    for (int n = 0; n < layout->nodes(); ++n) {
      const Node& node = (*layout)[n];
      const auto entry = [&](int a, int b, int c) -> double& {
        return parameters[node.offset + a * node.stride(0) + b * node.stride(1) + c];
      };
      const auto one = [&](int leg) { return std::min(1, node.sizes[leg] - 1); };
      if (n < layout->leaves()) {
        const Vector bowl = train::bowl_of(layout->axes(), n);
        for (int k = 0; k < bowl.size(); ++k) entry(k, 0, 0) += bowl[k] / layout->leaves();
        if (layout->nodes() > 1) entry(0, 0, one(2)) += 1;
      } else {
        entry(0, one(1), 0) = entry(one(0), 0, 0) = 1;
        if (node.sizes[2] > 1) entry(one(0), one(1), 1) = 1;
      }
    }
    return std::make_shared<Tucker>(coordinates, layout, std::move(parameters));
  }

  std::shared_ptr<const Approximation> load(const Archive& archive,
                                            std::shared_ptr<const Coordinates> coordinates) const override {
    return Tucker::load(archive, std::move(coordinates));
  }

 private:
  int highest_rank() const { return rank_.value_or(resizing_.max_rank); }

  void prepare() override {
    if (axes_.degree.empty()) throw OptionError("degree", "the list is empty. Give at least one number.");
    const int d = axes_.prepare(context()).cores();
    if (tree_.text != "auto") pairs_as_given(tree_, d, {});
    const double entries = std::pow(highest_rank(), 3);
    require_memory(4 * 8 * entries * entries, rank_ ? "rank" : "max_rank",
                   fmt::format("fitting a node of {} entries", entries), "Lower it.");
  }

  Layout lay_out(const Coordinates& coordinates, const Batch& samples) const {
    const int d = coordinates.size();
    const int leading = axes_.coordinates().leading();
    const Pairs pairs = tree_.text == "auto" ? pairs_by_coupling(context(), coordinates, leading)
                                             : pairs_as_given(tree_, d, states_of(coordinates));
    const int rank = rank_.value_or(std::min(3, resizing_.max_rank));
    std::vector<int> ranks(d);  // an edge has that of the first coordinate below it
    for (int i = 0; i < d; ++i) ranks[i] = std::min(rank, std::max(tail_rank_, rank - (i - leading + 1)));
    for (const auto& [left, right] : pairs) ranks.push_back(std::max(ranks[left], ranks[right]));
    return {std::make_shared<train::Shape>(axes_.build(coordinates, sample_ranges(samples, coordinates, workers()))),
            pairs, ranks};
  }

  Tree tree_ = "auto";
  std::optional<int> rank_ = 6;
  int tail_rank_ = 3;
  train::AxisChoice axes_;
  TreeResizing resizing_;
};

}  // namespace
}  // namespace bellman::tucker

BELLMAN_PLUGIN("tensor-tree", bellman::tucker::TensorTree)
