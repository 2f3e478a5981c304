#pragma once

#include "basis.hpp"
#include "bellman/approximation/ansatz.hpp"
#include "bellman/base/dense.hpp"
#include "bellman/base/errors.hpp"

namespace bellman::kernel {

/// v(z) = sum of weights[j] kernel_j(z)  +  sum of tail[a, b] y_a y_b,  with y = (1, z).
/// Only the kernels whose weight is not zero are evaluated and saved.
class Expansion final : public Approximation {
 public:
  Expansion(std::shared_ptr<const Coordinates> coordinates, std::shared_ptr<const Basis> basis, Vector parameters)
      : Approximation(std::move(coordinates)),
        basis_(std::move(basis)),
        parameters_(std::move(parameters)),
        kernels_(basis_->kernels().profile(), basis_->kernels().centres()(selected(), Eigen::indexing::all),
                 basis_->kernels().metric()),
        weights_(parameters_(selected())),
        tail_(Matrix::Zero(basis_->tail().back().a + 1, basis_->tail().back().b + 1)) {
    int n = basis_->kernels().count();
    for (const auto [a, b] : basis_->tail()) tail_(a, b) = parameters_[n++];
  }

  static std::shared_ptr<const Expansion> load(const Archive& archive, std::shared_ptr<const Coordinates> coordinates) {
    const int d = coordinates->size();
    const Profile profile = archive.get_integers("is_matern", 1, 0, 1)[0] == 1 ? Profile::matern : Profile::gaussian;
    const Matrix metric = archive.get_matrix("metric");
    const Vector weights = archive.get_vector("weights");
    const Matrix tail = archive.get_matrix("tail", Archive::kAny, d + 1);
    if (metric.size() == 0 || metric.rows() > d || metric.rows() != metric.cols() || metric != metric.transpose() ||
        !dense::cholesky(metric)) {
      throw InputError("the array 'metric' must be symmetric and positive definite, with no more rows than states.");
    }
    if (weights.size() == 0) throw InputError("the array 'weights' is empty.");
    if ((tail.rows() != 1 && tail.rows() != d + 1) || !tail.isUpperTriangular(0)) {
      throw InputError("the array 'tail' is neither one row nor an upper triangle.");
    }
    const auto basis = std::make_shared<Basis>(
        Kernels(profile, archive.get_matrix("centres", weights.size(), metric.rows()), metric), d, tail.rows() > 1);
    Vector parameters(basis->count());
    Eigen::Index n = weights.size();
    parameters.head(n) = weights;
    for (const auto [a, b] : basis->tail()) parameters[n++] = tail(a, b);
    return std::make_shared<Expansion>(std::move(coordinates), basis, std::move(parameters));
  }

  void save(Archive& archive) const override {
    archive.put_integers("is_matern", {kernels_.profile() == Profile::matern ? 1 : 0});
    archive.put_matrix("centres", kernels_.centres());
    archive.put_matrix("metric", kernels_.metric());
    archive.put_vector("weights", weights_);
    archive.put_matrix("tail", tail_);
  }

  Lanes evaluate_in_coordinates(ConstBlock z, Block gradient) const override {
    Scratch scratch;
    const Block y = with_first(1, z, scratch);
    const Block row_sums = scratch.take(static_cast<int>(tail_.rows()));
    multiply(tail_.data(), 1, tail_.rows(), y, row_sums);
    Lanes value = dot(row_sums, y);

    const Block values = scratch.take(kernels_.count());
    const Block rates = scratch.take(kernels_.count());
    const Block pull = kernels_.evaluate(z, values, rates, scratch);
    Lanes total_rate = 0.0;
    for (int j = 0; j < kernels_.count(); ++j) {
      value += weights_[j] * values[j];
      total_rate += rates[j] *= weights_[j];
    }
    if (gradient.empty()) return value;

    multiply(tail_.data() + tail_.rows(), tail_.rows(), 1, y.slice(0, row_sums.size()), gradient);
    for (int a = 1; a < row_sums.size(); ++a) gradient[a - 1] += row_sums[a];
    const Block pulled = scratch.take(kernels_.width());
    multiply(kernels_.pulls().data(), 1, kernels_.width(), rates, pulled);
    for (int i = 0; i < pulled.size(); ++i) gradient[i] += total_rate * pull[i] - pulled[i];
    return value;
  }

  std::string write_c_in_coordinates(CSource& source, const Slopes& needed) const override;
  const Vector& parameters() const override { return parameters_; }
  std::shared_ptr<const Approximation> with_parameters(Vector parameters) const override {
    return std::make_shared<Expansion>(coordinates(), basis_, std::move(parameters));
  }
  const LinearView* linear_view() const override { return basis_.get(); }

 private:
  /// The first always stays, so that no saved array is empty.
  std::vector<int> selected() const {
    std::vector<int> indices{0};
    for (int j = 1; j < basis_->kernels().count(); ++j) {
      if (parameters_[j] != 0) indices.push_back(j);
    }
    return indices;
  }

  std::shared_ptr<const Basis> basis_;
  Vector parameters_;
  Kernels kernels_;
  Vector weights_;
  Matrix tail_;
};

}  // namespace bellman::kernel
