// LQR at each node of a schedule. The stationary one comes from the structure-preserving doubling algorithm (Chu, Fan
// and Lin), each round of which doubles the horizon of the Riccati recursion.

#include "bellman/base/errors.hpp"
#include "bellman/riccati/scheduled_law.hpp"
#include "bellman/riccati/values.hpp"
#include "riccati/shared_terms.hpp"
#include "riccati/stage_expansion.hpp"

namespace bellman::discrete {
namespace {

/// The parts of a row of the table.
struct NodeLaw {
  Vector centre;
  Vector base;
  Matrix gain;
  double constant = 0;
  Vector slope{};
  Matrix curvature{};

  void write_to(ScheduledLaw& law, int k, int node) const {
    const ScheduledLaw::Layout& at = law.layout;
    Eigen::Map<Vector>(&law.table.data[(std::size_t{1} * k * law.schedule.nodes() + node) * at.width], at.width)
        << centre,
        base, gain.transpose().reshaped(), constant, slope, curvature.reshaped();
  }
};

/// The stationary problem at one node, with the states in their scales, and the discount inside the dynamics.
class StationaryProblem {
 public:
  StationaryProblem(const System& system, const ScheduledLaw& law)
      : system_(system), law_(law), discount_(system.discount(system.time().step)) {
    const int d = system.states();
    StageExpansion stage(system);
    stage.move_to(0);
    const auto controls = Eigen::seqN(d + 1, system.controls());
    const auto to_scaled = law.scales.cwiseInverse().asDiagonal();
    const auto from_scaled = law.scales.asDiagonal();
    const auto control_scales = system.scales().controls.asDiagonal();
    a_ = std::sqrt(discount_) * (to_scaled * stage.transition(law.own, law.own) * from_scaled);
    b_ = std::sqrt(discount_) * (to_scaled * stage.transition(law.own, controls) * control_scales);
    drift_ = std::sqrt(discount_) * (to_scaled * stage.transition(law.own, d));
    state_slope_ = from_scaled * stage.cost(law.own, d);
    control_slope_ = control_scales * stage.cost(controls, d);
    at_rest_ = stage.cost(d, d);

    const Matrix plain = stage.cost;
    if (const std::optional<Vector> price = price_at_rest()) stage.bend(0, *price);
    if (!dense::cholesky(stage.cost(controls, controls) - 1e-3 * plain(controls, controls))) stage.cost = plain;
    q_ = from_scaled * stage.cost(law.own, law.own) * from_scaled;
    cross_ = control_scales * stage.cost(controls, law.own) * from_scaled;
    r_ = control_scales * stage.cost(controls, controls) * control_scales;
    r_.diagonal() *= 1 + 1e-12;  // for controls that do the same
  }

  NodeLaw solve(Matrix& weight, double& settling_steps) const {
    Matrix p;
    const bool has_limit = solve_curvature(p);
    const Matrix w = r_ + transformed(p, b_);
    const Matrix gain = -dense::solve(w, cross_ + dense::product(b_.transpose(), dense::product(p, a_)));
    const Matrix loop = a_ + dense::product(b_, gain);
    settling_steps = has_limit ? steps_to_settle(loop, p) : 0;

    const double root = std::sqrt(discount_);
    Vector slope = state_slope_ + gain.transpose() * control_slope_ + loop.transpose() * (p * drift_);
    if (!slope.isZero(0))
      slope = dense::pseudo_solve(Matrix::Identity(p.rows(), p.rows()) - root * loop.transpose(), slope);
    const Vector base = -dense::solve(w, control_slope_ + b_.transpose() * (p * drift_ + root * slope));
    const auto to_scaled = law_.scales.cwiseInverse().asDiagonal();
    const Vector& units = system_.scales().controls;
    NodeLaw result{system_.steady().state(law_.own),
                   system_.steady().control + units.cwiseProduct(base),
                   units.asDiagonal() * gain * to_scaled,
                   0,
                   to_scaled * slope,
                   to_scaled * p * to_scaled};
    // Without a discount, the rest is free.
    if (discount_ < 1)
      result.constant =
          (at_rest_ + drift_.dot(p * drift_ + 2 * root * slope) - base.dot(w * base) + noise_cost(result.curvature)) /
          (1 - discount_);
    weight = units.cwiseInverse().asDiagonal() * w * units.cwiseInverse().asDiagonal();
    return result;
  }

  /// Doubling finds the least solution, unless a mode that grows has a trace of a cost, as from data with few digits.
  /// So it is repeated without such traces, until the cost first stands still.
  bool has_cheaper_root() const {
    constexpr double kTrace = 1e-5;
    constexpr int kMostRounds = 24;
    Matrix p;
    if (!solve_curvature(p)) return false;
    RiccatiMap map = first_step();
    const dense::Spectrum costs = dense::symmetric_spectrum(map.cost);
    const Vector kept = (costs.values.array().abs() > kTrace * q_.norm()).select(costs.values, 0);
    map.cost = dense::product(costs.vectors * kept.asDiagonal(), costs.vectors.transpose());
    const Matrix drift = map.transition;
    for (int round = 0; round < kMostRounds && map.cost.allFinite(); ++round) {
      const double change = map.double_time();
      if (change > 1e-4 * map.cost.norm() || round < std::ilogb(2 * q_.rows() - 1)) continue;
      const auto grows = [](std::complex<double> value) { return std::abs(value) > 1 + 1e-6; };
      return map.cost.trace() < 0.99 * p.trace() && std::ranges::any_of(dense::eigenvalues(drift), grows);
    }
    return false;
  }

 private:
  RiccatiMap first_step() const {
    const Matrix direct = dense::solve(r_, cross_);
    return {a_ - dense::product(b_, direct), dense::product(b_, dense::solve(r_, b_.transpose())),
            q_ - dense::product(cross_.transpose(), direct)};
  }

  /// The discounted gradient of the value, if resting is optimal and yet the cost has a slope there, as in economics.
  std::optional<Vector> price_at_rest() const {
    const Vector slopes = stacked(state_slope_, control_slope_);
    if (slopes.norm() <= 1e-9 * system_.scales().cost / system_.time().steps) return std::nullopt;
    const double root = std::sqrt(discount_);
    Matrix conditions(slopes.size(), a_.rows());
    conditions << Matrix::Identity(a_.rows(), a_.rows()) - root * a_.transpose(), -root * b_.transpose();
    const Vector half = dense::pseudo_solve(conditions, slopes);
    if (!((conditions * half - slopes).norm() <= 0.05 * slopes.norm())) return std::nullopt;
    Vector price = Vector::Zero(system_.states());
    price(law_.own) = 2 * discount_ * half.cwiseQuotient(law_.scales);
    return price;
  }

  bool solve_curvature(Matrix& p) const {
    const RiccatiMap step = first_step();
    const auto converges_in = [&](int doublings) {
      RiccatiMap map = step;
      const bool is_still = map.settle(doublings);
      p = map.cost;
      return is_still;
    };
    try {
      if (converges_in(kMostDoublings)) return true;
    } catch (const NumericalError&) {
      // It has overflowed.
    }
    converges_in(std::ilogb(system_.time().steps));
    return false;
  }

  double steps_to_settle(const Matrix& loop, const Matrix& p) const {
    constexpr double kLeft = 1e-3;
    constexpr std::size_t kMostPowers = 34;
    const auto is_settled = [&](const Matrix& map) { return transformed(p, map).trace() <= kLeft * p.trace(); };
    std::vector<Matrix> powers{loop};
    while (!is_settled(powers.back()) && powers.size() < kMostPowers)
      powers.push_back(dense::product(powers.back(), powers.back()));
    double steps = 1;
    Matrix reached = Matrix::Identity(loop.rows(), loop.rows());
    for (auto n = static_cast<int>(powers.size()) - 2; n >= 0; --n) {
      Matrix further = dense::product(reached, powers[n]);
      if (is_settled(further)) continue;
      reached = std::move(further);
      steps += std::exp2(n);
    }
    // Noise never dies down, so only the discount ends its cost.
    const bool has_lasting_noise = system_.noises() > 0 && discount_ < 1;
    return has_lasting_noise ? std::log(kLeft) / std::log(discount_) : steps;
  }

  double noise_cost(const Matrix& curvature) const {
    const Matrix sigma = diffusion_at(system_, 0)(law_.own, Eigen::indexing::all);
    return system_.noises() == 0 ? 0 : discount_ * system_.time().step * transformed(curvature, sigma).trace();
  }

  const System& system_;
  const ScheduledLaw& law_;
  double discount_;
  Matrix a_;
  Matrix b_;
  Vector drift_;
  Matrix q_;
  Matrix cross_;
  Matrix r_;
  Vector state_slope_;
  Vector control_slope_;
  double at_rest_;
};

}  // namespace

bool has_cheaper_unstable_law(const System& system) {
  return StationaryProblem(system, *system.stationary_law()).has_cheaper_root();
}

ScheduledLaw stationary_lqr(const System& system, int branch) {
  ScheduledLaw law(system, 1);
  const auto count = static_cast<int>(system.rests().size());
  bool settles = true;
  for (int node = 0; node < count; ++node) {
    Matrix weight;
    double steps = 0;
    StationaryProblem(system.about(system.rests(branch)[node]), law).solve(weight, steps).write_to(law, 0, node);
    if (node == count / 2) law.weights[0] = weight;
    settles = settles && steps > 0;
    law.settling_steps = settles ? std::max(law.settling_steps, steps) : 0;
  }
  return law;
}

ScheduledLaw finite_lqr(const System& system) {
  const int steps = system.time().steps;
  const int d = system.states();
  ScheduledLaw law(system, steps + 1);
  for (int node = 0; node < law.schedule.nodes(); ++node) {
    const SampledValues values = sampled_riccati_values(system.about(system.rests()[node]));
    const Vector& centre = system.rests()[node].state;
    for (int k = 0; k <= steps; ++k) {
      const Matrix p = transformed(values.values[k], shift_by(-centre));
      const Matrix gain = values.gains[std::min(k, steps - 1)] * shift_by(-centre);
      NodeLaw{centre(law.own), gain.col(d),   gain(Eigen::indexing::all, law.own),
              p(d, d),         p(law.own, d), p(law.own, law.own)}
          .write_to(law, k, node);
      if (node == law.schedule.nodes() / 2) law.weights[k] = values.weights[std::min(k, steps - 1)];
    }
  }
  return law;
}

}  // namespace bellman::discrete
