#include "messages.hpp"
#include "tucker.hpp"

namespace bellman::tucker {
namespace {

class TreeSweep final : public BlockLinearView {
 public:
  TreeSweep(std::shared_ptr<const Layout> layout, Workers& workers) : layout_(std::move(layout)), workers_(workers) {
    // From left to right, so that the way to the next block is short.
    std::vector<int> above;
    for (int n = layout_->root();; n = (*layout_)[order_.back()].edges[1]) {
      for (; n >= layout_->leaves(); n = (*layout_)[n].edges[0]) above.push_back(n);
      order_.push_back(n);
      if (above.empty()) break;
      order_.push_back(above.back());
      above.pop_back();
    }
  }

  void begin(const Vector& parameters, const Loss& loss) override {
    parameters_ = parameters;
    focus_ = -1;
    while (terms_.size() > loss.terms.size()) terms_.pop_back();
    while (terms_.size() < loss.terms.size()) terms_.emplace_back(*layout_);
    for (std::size_t t = 0; t < terms_.size(); ++t) terms_[t].begin(loss.terms[t]);
  }

  int blocks() const override { return layout_->nodes(); }
  bool takes_slope_weights() const override { return true; }

  Vector focus(int block, NormalEquations& equations) override {
    const std::vector<Move> moves = move_to(order_[block]);
    const Node& node = (*layout_)[focus_];
    equations.matrix.setZero(node.entries(), node.entries());
    equations.right_side.setZero(node.entries());
    for (Messages& term : terms_) {
      total_.resize(term.sum_size(node));
      train::sum_in_chunks(term.blocks(), workers_, total_, [&](train::Chunk chunk, std::span<double> partial) {
        for (const Move& move : moves) term.carry((*layout_)[move.node], move.leg, move.tensor, chunk);
        term.accumulate(node, chunk, partial);
      });
      term.assemble(node, total_, equations);
    }
    return parameters_.segment(node.offset, node.entries());
  }

  void update(const Vector& coefficients) override {
    parameters_.segment((*layout_)[focus_].offset, coefficients.size()) = coefficients;
  }
  Vector parameters() const override { return parameters_; }

 private:
  struct Move {
    int node;
    int leg;
    Matrix tensor;
  };

  std::vector<Move> move_to(int goal) {
    const Layout& tree = *layout_;
    std::vector<Move> moves;
    const auto leave = [&](int n, int edge) {
      orthogonalise(tree, n, edge, parameters_);
      moves.push_back({n, tree[n].leg_of(edge), unfolded(tree[n], tree[n].leg_of(edge), parameters_)});
    };
    for (int n = 0; focus_ < 0 && n < tree.root(); ++n) leave(n, n);
    // A parent has a higher number, so the lower of the two ends climbs until they meet.
    std::vector<int> descent;
    for (int from = focus_ < 0 ? tree.root() : focus_, to = goal; from != to;) {
      if (from < to) {
        leave(from, from);
        from = tree[from].parent;
      } else {
        descent.insert(descent.begin(), std::exchange(to, tree[to].parent));
      }
    }
    for (const int child : descent) leave(tree[child].parent, child);
    focus_ = goal;
    return moves;
  }

  std::shared_ptr<const Layout> layout_;
  Workers& workers_;
  std::vector<int> order_;
  Vector parameters_;
  int focus_ = -1;
  std::vector<Messages> terms_;
  std::vector<double> total_;
};

}  // namespace

std::unique_ptr<BlockLinearView> make_sweep(std::shared_ptr<const Layout> layout, Workers& workers) {
  return std::make_unique<TreeSweep>(std::move(layout), workers);
}

}  // namespace bellman::tucker
