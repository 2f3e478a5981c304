#include <climits>
#include <mutex>

#include "bellman/expr/machine/program.hpp"
#include "equations.hpp"

namespace bellman::formula {
namespace {

/// Code of more nodes falls out of the caches, where loops over the same matrices do not.
constexpr int kMostFusedNodes = 120'000;

/// Builds the nodes of one step. Matrices lie row after row, and z is x followed by u.
class StepGraph {
 public:
  explicit StepGraph(Equations equations)
      : e_(std::move(equations)),
        graph_(e_.graph),
        d_(static_cast<int>(e_.x.size())),
        n_(d_ + static_cast<int>(e_.u.size())),
        z_(joined(e_.x, e_.u)),
        span_(graph_.inputs(discrete::FusedStep::kSpanSize, Graph::Role::other)),
        zero_(graph_.constant(0)),
        one_(graph_.constant(1)) {}

  Program advance() {
    integrate({});
    return {graph_, {span_, e_.x, e_.u}, {next_, {cost()}}};
  }

  /// No machine code if it would be too long.
  Program pull_back(bool has_control_terms) {
    Ids partials;
    for (const Id rate : e_.velocity) partials = joined(partials, slopes_of(rate));
    if (graph_.size_of(partials) * stages() > kMostFusedNodes) return {};
    const Ids multipliers = graph_.inputs(d_, Graph::Role::other);
    const Ids cost_slopes = slopes_of(e_.running_cost);
    const Ids cost_bends = bends_of(cost_slopes);
    const Ids flow_bends = bends_of(gradient(graph_, e_.velocity, multipliers, z_));
    if (graph_.size_of(joined(cost_bends, flow_bends)) * 2 > kMostFusedNodes) return {};

    const Ids later_gradient = graph_.inputs(n_, Graph::Role::other);
    const Ids later_hessian = graph_.inputs(n_ * n_, Graph::Role::other);
    Ids slope = later_gradient;
    Ids bend = later_hessian;
    if (!has_control_terms) {
      std::fill(slope.begin() + d_, slope.end(), zero_);
      std::fill(bend.begin() + d_ * n_, bend.end(), zero_);
    }
    const auto add_cost = [&](const Point& point, Id weight) {
      slope = graph_.add_multiples(slope, weight, at(point, cost_slopes));
      add_finite(bend, weight, at(point, cost_bends));
    };
    const auto add_flow = [&](const Point& point, Id weight, const Ids& costate) {
      const Ids weighted = graph_.add_multiples(Ids(d_, zero_), weight, {costate.begin(), costate.begin() + d_});
      add_finite(bend, one_, at(point, flow_bends, multipliers, weighted));
    };
    using enum discrete::FusedStep::Span;
    integrate(partials);
    if (stages() > 1) {
      add_flow(points_.back(), span_[last_bend], later_gradient);  // the last stage is as good as the end, and at hand
      add_cost({points_.back().t, next_}, span_[last_weight]);
    }
    slope = pulled(slope);
    bend = transformed(bend);
    add_cost(points_[0], span_[first_weight]);
    add_flow(points_[0], span_[first_bend], stages() > 1 ? slope : later_gradient);
    for (int i = 0; i < n_; ++i) {
      for (int j = 0; j < i; ++j) bend[j * n_ + i] = bend[i * n_ + j];
    }
    if (graph_.size_of(bend) > kMostFusedNodes) return {};
    return {graph_, {span_, e_.x, e_.u, later_gradient, later_hessian}, {{cost()}, slope, bend}};
  }

 private:
  struct Point {
    Id t;
    Ids x;
  };

  int stages() const { return e_.setup.is_discrete() ? 1 : 4; }
  Ids slopes_of(Id output) { return gradient(graph_, {output}, {one_}, z_); }

  /// The lower triangle of the Hessian.
  Ids bends_of(const Ids& slopes) {
    Ids bends;
    for (int i = 0; i < n_; ++i) {
      const Ids row = gradient(graph_, {slopes[i]}, {one_}, {z_.begin(), z_.begin() + i + 1});
      bends.insert(bends.end(), row.begin(), row.end());
      bends.resize(bends.size() + n_ - i - 1, zero_);
    }
    return bends;
  }

  Ids at(const Point& point, const Ids& nodes, const Ids& inputs = {}, const Ids& others = {}) {
    return graph_.substitute(nodes, joined(joined({e_.time}, e_.x), inputs),
                             joined(joined({point.t}, point.x), others));
  }

  /// At a kink the curvature may be infinite, and is left out.
  void add_finite(Ids& sums, Id weight, Ids terms) {
    for (Id& term : terms) {
      const Id is_finite = graph_.apply(Op::less, graph_.apply(Op::abs, term), graph_.constant(kInfinity));
      term = graph_.apply(Op::select, is_finite, term, zero_);
    }
    sums = graph_.add_multiples(sums, weight, terms);
  }

  /// Finds the stages and the next state, and with the Jacobian of the rates, that of the step.
  void integrate(const Ids& partials) {
    using enum discrete::FusedStep::Span;
    constexpr std::array kNodes{0.0, 0.5, 0.5, 1.0, 0.0};
    constexpr std::array kWeights{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
    Ids start = e_.x;  // the state, and then its tangents
    for (int e = 0; !partials.empty() && e < d_ * n_; ++e) start.push_back(e / n_ == e % n_ ? one_ : zero_);
    Ids stage = start;
    Ids end = start;
    for (int s = 0; s < stages(); ++s) {
      points_.push_back(
          {graph_.add(span_[time], graph_.scale(kNodes[s], span_[length])), {stage.begin(), stage.begin() + d_}});
      Ids rates = at(points_.back(), e_.velocity);
      const Ids own = at(points_.back(), partials);
      for (int e = 0; e < std::ssize(own); ++e) {
        Id sum = e % n_ < d_ ? zero_ : own[e];
        for (int k = 0; k < d_; ++k) sum = add_product(sum, own[e - e % n_ + k], stage[d_ + k * n_ + e % n_]);
        rates.push_back(sum);
      }
      end = graph_.add_multiples(end, stages() == 1 ? one_ : graph_.scale(kWeights[s], span_[length]), rates);
      stage = graph_.add_multiples(start, graph_.scale(kNodes[s + 1], span_[length]), rates);
    }
    next_.assign(end.begin(), end.begin() + d_);
    jacobian_.assign(end.begin() + d_, end.end());
  }

  Id add_product(Id sum, Id a, Id b) { return a == zero_ || b == zero_ ? sum : graph_.add(sum, graph_.multiply(a, b)); }

  Id cost() {
    using enum discrete::FusedStep::Span;
    const Id first = graph_.multiply(span_[first_weight], at(points_[0], {e_.running_cost})[0]);
    if (stages() == 1) return first;
    return add_product(first, span_[last_weight], at({points_.back().t, next_}, {e_.running_cost})[0]);
  }

  /// The first entries of F'v, where F has the Jacobian on top of (0, I).
  Ids pulled(const Ids& v, int count = INT_MAX) {
    Ids result(std::min(count, n_));
    for (int c = 0; c < std::ssize(result); ++c) {
      result[c] = c < d_ ? zero_ : v[c];
      for (int k = 0; k < d_; ++k) result[c] = add_product(result[c], v[k], jacobian_[k * n_ + c]);
    }
    return result;
  }

  /// F'HF, from one lower triangle to another. It goes column by column of F, so that few numbers wait in memory.
  Ids transformed(const Ids& h) {
    Ids result;
    for (int c = 0; c < n_; ++c) {
      Ids column(n_);
      for (int r = 0; r < n_; ++r) {
        const auto entry = [&](int k) { return h[std::max(r, k) * n_ + std::min(r, k)]; };
        column[r] = c < d_ ? zero_ : entry(c);
        for (int k = 0; k < d_; ++k) column[r] = add_product(column[r], entry(k), jacobian_[k * n_ + c]);
      }
      result = joined(std::move(result), pulled(column, c + 1));
      result.resize(result.size() + n_ - c - 1, zero_);
    }
    return result;
  }

  Equations e_;
  Graph& graph_;
  int d_;
  int n_;
  Ids z_;
  Ids span_;
  Id zero_;
  Id one_;
  std::vector<Point> points_;
  Ids next_;
  Ids jacobian_;
};

class FusedFormulas final : public discrete::FusedStep {
 public:
  explicit FusedFormulas(const Equations& equations)
      : equations_(equations), advance_(StepGraph(equations).advance()) {}

  Lanes advance(ConstBlock span, ConstBlock x, ConstBlock u, Block next) const override {
    Lanes cost;
    advance_.run({span, x, u}, {next, {&cost, 1}});
    return cost;
  }

  bool can_pull_back(bool has_control_terms) const override {
    constexpr std::size_t kLargestMatrix = 48;
    Backward& own = backward_[has_control_terms ? 1 : 0];
    if (equations_.x.size() + equations_.u.size() > kLargestMatrix) return false;
    std::call_once(own.is_made, [&] { own.program = StepGraph(equations_).pull_back(has_control_terms); });
    return own.program.is_machine_code();
  }

  Lanes pull_back(bool has_control_terms, ConstBlock span, ConstBlock x, ConstBlock u, const Expansion& later,
                  const Expansion& earlier) const override {
    Lanes cost;
    backward_[has_control_terms ? 1 : 0].program.run({span, x, u, later.gradient, later.hessian},
                                                     {{&cost, 1}, earlier.gradient, earlier.hessian});
    return cost;
  }

 private:
  struct Backward {
    std::once_flag is_made;
    Program program;
  };

  const Equations& equations_;
  Program advance_;
  mutable std::array<Backward, 2> backward_;
};

}  // namespace

std::unique_ptr<discrete::FusedStep> fuse_step(const Equations& equations) {
  if (16 * equations.graph.size() > kMostFusedNodes) return nullptr;
  return std::make_unique<FusedFormulas>(equations);
}

}  // namespace bellman::formula
