#pragma once

#include <cmath>

#include "bellman/base/dense.hpp"
#include "bellman/base/errors.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/defined_control.hpp"
#include "bellman/model/excess.hpp"
#include "model/differences.hpp"
#include "model/probes.hpp"

namespace bellman {

inline constexpr double kFurthest = 1000;  // from the domain, in its radii
inline constexpr double kExactRest = 1e-8;

/// Minimises l(t, x, u) subject to f(t, x, u) = 0 in the middle of the horizon, by an augmented Lagrangian with
/// projected Newton steps. If the constraint cannot be met, that ends at the least residual. All of it works in scaled
/// units. Over an infinite horizon, the problem's own constraints hold too.
class RestSearch {
 public:
  struct Point {
    Vector z;         // (x, u)
    double cost;      // with its ties broken
    Vector residual;  // the rates, over their typical sizes
  };

  RestSearch(const Model& model, bool moves_state)
      : model_(model),
        t_(model.setup().time_at(0.5)),
        d_(model.states()),
        m_(model.controls()),
        fixed_(moves_state ? 0 : d_),
        scale_(stacked(model.scales().states, model.scales().controls)),
        low_(d_ + m_),
        high_(d_ + m_),
        rate_scale_(typical_rates()) {
    for (int i = 0; i < d_ + m_; ++i) {
      const Interval& range = i < d_ ? model.setup().domain[i] : model.setup().bounds[i - d_];
      low_[i] = range.low - (i < d_ ? kFurthest * scale_[i] : 0);
      high_[i] = range.high + (i < d_ ? kFurthest * scale_[i] : 0);
    }
  }

  Point at(const Vector& z) const {
    Scratch scratch;
    const Block block = broadcast(z, scratch);
    const Block rates = scratch.take(d_);
    model_.dynamics().velocity(t_, block.slice(0, d_), block.slice(d_, m_), rates);
    return {z, cost(block, {})[0], lane_of(rates).cwiseQuotient(rate_scale_)};
  }

  Point from(const Vector& start) {
    constexpr int kRounds = 12;
    constexpr int kRoundsWithTies = 6;
    constexpr int kMostSteps = 30;
    multipliers_ = Vector::Zero(d_);
    pushes_.setZero();
    Vector z = on_spheres(start);
    for (int i = model_.setup().first_tunable(); i < model_.setup().first_previous(); ++i) low_[i] = high_[i] = z[i];
    Scratch scratch;
    const Block u = broadcast(z.tail(m_), scratch);
    discrete::keep_defined(model_, t_, broadcast(z.head(d_), scratch), u);
    z.tail(m_) = lane_of(u);
    for (int round = 0; round < kRounds; ++round) {
      penalty_ = std::min(1e8, std::pow(10, 2 + round));
      pull_ = std::max(1e-9, std::pow(10, -2 - round));
      terminal_share_ = round < kRoundsWithTies && fixed_ == 0 ? 10 * pull_ : 0;
      anchor_ = z;
      Point point = at(z);
      for (int step = 0; step < kMostSteps && descend(point);) ++step;
      multipliers_ += penalty_ * point.residual;
      pushes_ = (pushes_ + stiffness() * limits_at(point.z)).cwiseMax(0);
      z = point.z;
    }
    for (int i = fixed_; i < z.size(); ++i) {
      if (std::abs(z[i]) < 1e-10 * scale_[i] && low_[i] <= 0 && high_[i] >= 0) z[i] = 0;
    }
    terminal_share_ = 1e-6;
    pushes_.setZero();
    return at(z);
  }

  /// Whether the running cost does not change, to first order, with anything that may move.
  bool is_stationary(const Vector& z) const {
    Scratch scratch;
    const Block gradient = scratch.zeros(d_ + m_);
    cost(broadcast(z, scratch), gradient);
    return lane_of(gradient).tail(z.size() - fixed_).isZero(0) && (z.array() >= low_.array()).tail(m_).all() &&
           (z.array() <= high_.array()).tail(m_).all();
  }

  bool is_at_the_limit(const Vector& z) const {
    return ((z - low_).cwiseMin(high_ - z).head(model_.setup().first_tunable()).array() <= 0).any();
  }

  /// Under a discount, optimal paths end where  grad l + price' grad f = rate price,  and not where l is least. That is
  /// the same problem with a tilted cost, so the tilt and the prices are found in turn.
  Point with_discount(const Point& cheapest) {
    constexpr int kMostTurns = 60;
    const double rate =
        model_.setup().is_discrete() ? std::expm1(model_.setup().discount_rate) : model_.setup().discount_rate;
    if (!model_.is_infinite() || rate == 0) return cheapest;
    Point point = from(cheapest.z);
    for (int turn = 0; turn < kMostTurns && is_sound(point); ++turn) {
      const Vector change = -rate * multipliers_.cwiseQuotient(rate_scale_) - tilt_;
      if (change.cwiseProduct(scale_.head(d_)).norm() < 1e-7) return point;
      tilt_ += change / (1 + turn / 10.0);
      point = from(point.z);
    }
    return cheapest;
  }

  bool is_sound(const Point& point) const {
    return (point.residual.array().abs() < kExactRest).all() && !is_at_the_limit(point.z) && is_allowed(point.z);
  }

  bool is_allowed(const Vector& z) const { return (limits_at(z).array() <= discrete::kKeptExcess).all(); }

 private:
  Vector typical_rates() const {
    const Batch states = typical_states(model_, kLanes);
    Scratch scratch;
    const Block rates = scratch.take(d_);
    model_.dynamics().velocity(t_, states.block(0),
                               controls_near(model_, neutral_control(model_.setup()), 0.5, kLanes).block(0), rates);
    return Vector::NullaryExpr(d_, [&](Eigen::Index i) {
      const Lanes rate = rates[static_cast<int>(i)];
      const double size = sum_of_lanes(select(is_finite(rate), abs(rate), 0.0)) / kLanes;
      return size > 0 ? size : model_.scales().states[i] / model_.setup().horizon;
    });
  }

  Vector on_spheres(const Vector& z) const {
    if (fixed_ > 0) return z;
    Scratch scratch;
    const Block block = broadcast(z, scratch);
    model_.space().normalise(block);
    return lane_of(block);
  }

  /// Keeps a Newton step tangent to the spheres, whose own curvature then counts.
  void follow_spheres(const Vector& z, Vector& gradient, Matrix& hessian) const {
    for (const std::vector<int>& group : model_.setup().unit_length) {
      Vector normal = Vector::Zero(z.size());
      normal(group) = z(group).cwiseProduct(scale_(group));
      const double push = gradient.dot(normal) / normal.squaredNorm();
      for (const int i : group) hessian(i, i) -= push * square(scale_[i]);
      const Matrix across = normal * normal.transpose() / normal.squaredNorm();
      const Matrix along = Matrix::Identity(z.size(), z.size()) - across;
      gradient -= push * normal;
      hessian = dense::product(along, dense::product(hessian, along)) + across;
    }
  }

  double stiffness() const { return std::min(penalty_, 1e6); }

  /// The state of z with its own control as the previous one.
  Block held_state(ConstBlock z, Scratch& scratch) const {
    const Block x = scratch.copy(z.slice(0, d_));
    model_.space().remember(z.slice(d_, m_), x);
    return x;
  }

  /// The constraints in their scales.
  Block limits(ConstBlock z, Scratch& scratch) const {
    const Block values = scratch.take(static_cast<int>(pushes_.size()));
    if (!values.empty()) model_.constraint_set().constraint_values(t_, held_state(z, scratch), z.slice(d_, m_), values);
    for (int c = 0; c < values.size(); ++c) values[c] *= 1 / model_.scales().constraints[c];
    return values;
  }

  Vector limits_at(const Vector& z) const {
    Scratch scratch;
    return lane_of(limits(broadcast(z, scratch), scratch));
  }

  Lanes cost(ConstBlock z, Block gradient) const {
    Scratch scratch;
    const Block held = scratch.copy(z);
    const Block seeds = limits(z, scratch);
    const Block slopes = scratch.zeros(gradient.size());
    const auto add_slopes = [&](bool is_held) {
      if (gradient.empty()) return;
      if (is_held) model_.space().forget(slopes.slice(0, d_), slopes.slice(d_, m_));
      for (int i = 0; i < slopes.size(); ++i) gradient[i] += std::exchange(slopes[i], 0.0);
    };
    // Where the state is given, its previous controls are only a guess.
    if (fixed_ > 0) model_.space().remember(z.slice(d_, m_), held.slice(0, d_));
    Lanes sum = own_cost(held, slopes);
    add_slopes(fixed_ > 0);
    if (seeds.empty() || penalty_ == 0) return sum;

    for (int c = 0; c < seeds.size(); ++c) {
      const Lanes push = max(pushes_[c] + stiffness() * seeds[c], 0.0);
      sum += (square(push) - square(pushes_[c])) * (0.5 / stiffness());
      seeds[c] = push * (1 / model_.scales().constraints[c]);
    }
    if (!gradient.empty())
      model_.constraint_set().constraints_adjoint(t_, held_state(z, scratch), z.slice(d_, m_), seeds,
                                                  slopes.slice(0, d_), slopes.slice(d_, m_));
    add_slopes(true);
    return sum;
  }

  Lanes own_cost(ConstBlock z, Block gradient) const {
    const double weight = model_.setup().horizon / model_.scales().cost;
    const double terminal_weight = terminal_share_ / model_.scales().cost;
    const Block in_x = gradient.empty() ? Block() : gradient.slice(0, d_);
    const Block in_u = gradient.empty() ? Block() : gradient.slice(d_, m_);
    Lanes running = weight * model_.cost().full_running_cost(t_, z.slice(0, d_), z.slice(d_, m_), weight, in_x, in_u);
    for (int i = 0; i < d_; ++i) running += tilt_[i] * z[i];
    for (int i = 0; i < in_x.size(); ++i) in_x[i] += tilt_[i];
    return terminal_share_ > 0
               ? running + terminal_weight * model_.cost().terminal_cost(z.slice(0, d_), terminal_weight, in_x)
               : running;
  }

  double merit(const Point& point) const {
    return point.cost + (multipliers_ + penalty_ / 2 * point.residual).dot(point.residual) +
           pull_ / 2 * (point.z - anchor_).cwiseQuotient(scale_).squaredNorm();
  }

  /// Of the merit, in the scaled entries that may move. An entry that pushes against a bound is taken out.
  std::pair<Vector, Matrix> expand(const Point& point) const {
    const int n = d_ + m_ - fixed_;
    const Vector scale = scale_.tail(n);
    Scratch scratch;
    const Block z = broadcast(point.z, scratch);
    const auto pull_back = [&](ConstBlock seed, Block gradient) {
      model_.dynamics().velocity_adjoint(t_, z.slice(0, d_), z.slice(d_, m_), seed, gradient.slice(0, d_),
                                         gradient.slice(d_, m_));
    };
    const Matrix jacobian = rate_scale_.cwiseInverse().asDiagonal() *
                            finite_part(jacobian_from_adjoint(d_, d_ + m_, pull_back)).rightCols(n) *
                            scale.asDiagonal();
    const ConstBlock seed = broadcast((multipliers_ + penalty_ * point.residual).cwiseQuotient(rate_scale_), scratch);
    const Block whole = scratch.take(d_ + m_);
    const auto lagrangian_gradient = [&](ConstBlock moved, Block result) {
      z.slice(fixed_, n).assign(moved);
      whole.fill(0.0);
      pull_back(seed, whole);
      cost(z, whole);
      result.assign(whole.slice(fixed_, n));
    };
    const Block slopes = scratch.take(n);
    lagrangian_gradient(z.slice(fixed_, n), slopes);
    Vector gradient =
        finite_part(lane_of(slopes)).cwiseProduct(scale) + pull_ * (point.z - anchor_).tail(n).cwiseQuotient(scale);
    Matrix hessian = scale.asDiagonal() *
                     finite_part(hessian_from_gradient(point.z.tail(n), scale, lagrangian_gradient)) *
                     scale.asDiagonal();
    hessian += penalty_ * dense::product(jacobian.transpose(), jacobian);
    if (fixed_ == 0) follow_spheres(point.z, gradient, hessian);
    for (int i = 0; i < n; ++i) {
      const int at = fixed_ + i;
      if ((point.z[at] > low_[at] || gradient[i] < 0) && (point.z[at] < high_[at] || gradient[i] > 0)) continue;
      gradient[i] = 0;
      hessian.row(i).setZero();
      hessian.col(i).setZero();
    }
    return {gradient, hessian};
  }

  /// One damped Newton step. Returns whether another is worth trying.
  bool descend(Point& point) const {
    constexpr int kMostDampings = 16;
    auto [gradient, hessian] = expand(point);
    const Eigen::Index n = gradient.size();
    for (int attempt = 0; attempt < kMostDampings && gradient.allFinite(); ++attempt) {
      const Matrix damped = hessian + pull_ * std::pow(10, attempt) * Matrix::Identity(n, n);
      const std::optional<Matrix> factor = dense::cholesky(damped);
      if (!factor) continue;
      const auto lower = factor->triangularView<Eigen::Lower>();
      const Vector step = -lower.transpose().solve(lower.solve(gradient));
      if (!(step.norm() > 1e-13)) return false;
      Vector z = point.z;
      z.tail(n) = (z.tail(n) + step.cwiseProduct(scale_.tail(n))).cwiseMax(low_.tail(n)).cwiseMin(high_.tail(n));
      Point trial = at(on_spheres(z));
      const bool is_last = step.norm() < 1e-7;  // the merit's rounding hides what it gains
      if (!(merit(trial) < merit(point) + (is_last ? 1e-12 : 0))) continue;
      point = std::move(trial);
      return !is_last;
    }
    return false;
  }

  const Model& model_;
  double t_;
  int d_;
  int m_;
  int fixed_;  // how many of the first entries stay
  Vector scale_;
  Vector low_;
  Vector high_;
  Vector rate_scale_;
  Vector multipliers_;
  Vector pushes_ =
      Vector::Zero(model_.is_infinite() ? std::ssize(model_.setup().constraints) : 0);  // the constraints' multipliers
  Vector anchor_;
  Vector tilt_ = Vector::Zero(d_);
  double penalty_ = 0;
  double pull_ = 0;            // towards the anchor, which settles what nothing else does
  double terminal_share_ = 0;  // of the terminal cost, which breaks ties
};

}  // namespace bellman
