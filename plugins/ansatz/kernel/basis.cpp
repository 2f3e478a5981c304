#include "basis.hpp"

#include "bellman/approximation/sample_rows.hpp"

namespace bellman::kernel {
namespace {

/// The derivative of a monomial along (0, direction).
Lanes derivative_along(const Monomial& monomial, ConstBlock y, ConstBlock direction) {
  return direction[monomial.a] * y[monomial.b] + direction[monomial.b] * y[monomial.a];
}

/// The normal equations of a run of samples. With p the pull of a sample, and q_j that of a centre,
///   grad k_j . grad k_l = rate_j rate_l (p.p/2 - p.q_j  +  p.p/2 - p.q_l  +  q_j.q_l),
/// so a few products of matrices with one row per sample do, however many coordinates there are.
class Run {
 public:
  Run(const Basis& basis, const LossTerm& term, int first, int last)
      : basis_(basis),
        m_(basis.kernels().count()),
        values_((last - first) * kLanes, basis.count(), arma::fill::none),
        along_pull_(arma::size(values_), arma::fill::none),
        rates_(values_.n_rows, m_, arma::fill::none),
        points_(values_.n_rows, 1 + term.z.width(), arma::fill::none) {
    Scratch scratch;
    const Block overlaps = scratch.zeros(basis.count());
    for (int b = first; b < last; ++b) fill(term, b, b - first, overlaps);
    for (const Lanes& each : overlaps) right_side_.push_back(sum_of_lanes(each));
  }

  void add_to(arma::mat& matrix, arma::vec& right_side, const arma::mat& pull_products) const {
    right_side += arma::vec(right_side_);
    matrix += values_.t() * values_;
    const arma::mat mixed = along_pull_.t() * rates_;
    const arma::mat rate_products = rates_.t() * rates_;
    const arma::mat moments = points_.t() * rates_;
    for (int j = 0; j < m_; ++j) {
      for (int l = j; l < m_; ++l) {
        matrix.at(l, j) += mixed.at(l, j) + mixed.at(j, l) + rate_products.at(l, j) * pull_products.at(l, j);
      }
      const auto pull = [&](int a) {
        return a > 0 && a <= basis_.kernels().width() ? basis_.kernels().pulls()(j, a - 1) : 0;
      };
      for (int n = m_; n < basis_.count(); ++n) {
        const auto [a, b] = basis_.tail()[n - m_];
        matrix.at(n, j) += mixed.at(n, j) - pull(a) * moments.at(b, j) - pull(b) * moments.at(a, j);
      }
    }
    add_tail_slopes(matrix);
  }

 private:
  void fill(const LossTerm& term, int b, int row, Block overlaps) {
    const Kernels& kernels = basis_.kernels();
    const ConstBlock z = term.z.block(b);
    Scratch scratch;
    const Block y = with_first(1, z, scratch);
    const Block gradient = with_first(0, term.gradient.block(b), scratch);
    const Block pull = scratch.zeros(y.size());
    const Block values = scratch.take(m_);
    const Block rates = scratch.take(m_);
    const Block with_pull = scratch.take(m_);
    const Block with_gradient = scratch.take(m_);
    pull.slice(1, kernels.width()).assign(kernels.evaluate(z, values, rates, scratch));
    kernels.times_pulls(pull.slice(1, z.size()), with_pull);
    kernels.times_pulls(term.gradient.block(b), with_gradient);

    const Lanes value_root = sqrt(term.value_weight.block(b)[0]);
    const Lanes root = sqrt(term.gradient_weight.block(b)[0]);
    const Lanes target = term.value_weight.block(b)[0] * term.value.block(b)[0];
    const Lanes half_norm = 0.5 * dot(pull, pull);
    const Lanes along_gradient = dot(pull, gradient);
    for (int a = 0; a < y.size(); ++a) put_lanes(points_, row, a, root * y[a]);
    for (int j = 0; j < m_; ++j) {
      const Lanes rate = root * rates[j];
      put_lanes(values_, row, j, value_root * values[j]);
      put_lanes(rates_, row, j, rate);
      put_lanes(along_pull_, row, j, rate * (half_norm - with_pull[j]));
      overlaps[j] += target * values[j] + root * rate * (along_gradient - with_gradient[j]);
    }
    for (int n = m_; n < basis_.count(); ++n) {
      const Monomial& monomial = basis_.tail()[n - m_];
      const Lanes value = y[monomial.a] * y[monomial.b];
      put_lanes(values_, row, n, value_root * value);
      put_lanes(along_pull_, row, n, root * derivative_along(monomial, y, pull));
      overlaps[n] += target * value + root * root * derivative_along(monomial, y, gradient);
    }
  }

  /// The gradients of two monomials meet only in a coordinate that they share.
  void add_tail_slopes(arma::mat& matrix) const {
    const arma::mat moments = points_.t() * points_;
    const auto share = [&](int i, int j, int other_i, int other_j) {
      return i == j && i > 0 ? moments.at(other_i, other_j) : 0;
    };
    for (int k = m_; k < basis_.count(); ++k) {
      const auto [a, b] = basis_.tail()[k - m_];
      for (int n = k; n < basis_.count(); ++n) {
        const auto [c, d] = basis_.tail()[n - m_];
        matrix.at(n, k) += share(a, c, b, d) + share(a, d, b, c) + share(b, c, a, d) + share(b, d, a, c);
      }
    }
  }

  const Basis& basis_;
  int m_;
  // Each row carries the root of its sample's weight.
  arma::mat values_;
  arma::mat along_pull_;  // rate_j (p.p/2 - p.q_j) for a kernel, and the derivative along p for a monomial
  arma::mat rates_;
  arma::mat points_;  // y
  std::vector<double> right_side_;
};

}  // namespace

Basis::Basis(Kernels kernels, int coordinates, bool is_quadratic) : kernels_(std::move(kernels)) {
  for (int a = 0; a <= (is_quadratic ? coordinates : 0); ++a) {
    for (int b = a; b <= coordinates; ++b) tail_.push_back({a, b});
  }
}

void Basis::features(ConstBlock z, Block values, Block slopes) const {
  const int m = kernels_.count();
  Scratch scratch;
  const Block rates = scratch.take(m);
  const Block y = with_first(1, z, scratch);
  const Block pull = kernels_.evaluate(z, values.slice(0, m), rates, scratch);
  for (int n = m; n < count(); ++n) values[n] = y[tail_[n - m].a] * y[tail_[n - m].b];
  if (slopes.empty()) return;

  slopes.fill(0.0);
  for (int i = 0; i < kernels_.width(); ++i) {
    for (int j = 0; j < m; ++j) slopes[i * count() + j] = rates[j] * (pull[i] - kernels_.pulls()(j, i));
  }
  for (int n = m; n < count(); ++n) {
    const auto [a, b] = tail_[n - m];
    if (a > 0) slopes[(a - 1) * count() + n] += y[b];
    if (b > 0) slopes[(b - 1) * count() + n] += y[a];
  }
}

bool Basis::add_normal_equations(const LossTerm& term, Workers& workers, NormalEquations& equations) const {
  if (!term.has_gradient()) return false;
  const arma::mat pulls(kernels_.pulls().data(), kernels_.width(), kernels_.count());
  const arma::mat pull_products = pulls.t() * pulls;
  sum_over_runs(term.z.blocks(), workers, equations, [&](int first, int last, arma::mat& matrix, arma::vec& right) {
    Run(*this, term, first, last).add_to(matrix, right, pull_products);
  });
  return true;
}

// The squared norm in the kernel's own Hilbert space is c'Kc, with K the kernels at the centres. K is singular to
// rounding for wide kernels, and says nothing of the tail, so a multiple of the identity joins it.
Matrix Basis::roughness() const {
  constexpr double kNugget = 0.01;
  const int m = kernels_.count();
  Matrix matrix = kNugget * Matrix::Identity(count(), count());
  Scratch scratch;
  const Block z = scratch.zeros(kernels_.width());
  const Block values = scratch.take(m);
  const Block rates = scratch.take(m);
  for (int first = 0; first < m; first += kLanes) {
    const int lanes = std::min(kLanes, m - first);
    for (int lane = 0; lane < lanes; ++lane) {
      for (int i = 0; i < z.size(); ++i) z[i][lane] = kernels_.centres()(first + lane, i);
    }
    kernels_.evaluate(z, values, rates, scratch);
    for (int lane = 0; lane < lanes; ++lane) {
      for (int j = 0; j < m; ++j) matrix(j, first + lane) += values[j][lane];
    }
  }
  return matrix;
}

}  // namespace bellman::kernel
