#pragma once

#include "bellman/approximation/coordinates.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/model/c_source.hpp"
#include "bellman/model/linearisation.hpp"

namespace bellman {

/// The optimal feedback of the problem linearised at its reference.
class Regulator final : public Controller {
 public:
  /// @param riccati  P at evenly spaced time points, with  v = [x; 1]' P [x; 1].
  Regulator(std::shared_ptr<const System> system, Array riccati)
      : system_(std::move(system)),
        riccati_(std::move(riccati)),
        stride_(system_->time().steps / static_cast<int>(riccati_.shape[0] - 1)) {
    for (int k = 0; k <= system_->time().steps; ++k) references_.push_back(system_->reference(system_->time().time(k)));
  }

  static std::vector<std::int64_t> shape(const System& system, int stride = 1) {
    return {system.time().steps / stride + 1, system.states() + 1, system.states() + 1};
  }

  /// Keeps P at every `stride`-th time point.
  static std::shared_ptr<const Controller> solve(const std::shared_ptr<const System>& system, int stride = 1) {
    return of_values(system, riccati_values(*system, stride), stride);
  }

  static std::shared_ptr<const Controller> of_values(const std::shared_ptr<const System>& system,
                                                     const std::vector<Matrix>& values, int stride) {
    Array riccati{shape(*system, stride), {}};
    for (const Matrix& p : values) riccati.data.insert(riccati.data.end(), p.data(), p.data() + p.size());
    return std::make_shared<Regulator>(system, std::move(riccati));
  }

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const int d = x.size();
    const TimeGrid& time = system_->time();
    const int k = time.step_at(t);
    Scratch scratch;
    const Block extended = scratch.take(d + 1);
    const Block product = scratch.take(d + 1);
    extended.slice(0, d).assign(x);
    extended[d] = 1.0;
    multiply_by_riccati(k / stride_, extended, product);
    if (const double share = (t / time.step - (k - k % stride_)) / stride_; k < time.steps && share > 1e-9) {
      const Block later = scratch.take(d + 1);
      multiply_by_riccati(k / stride_ + 1, extended, later);
      for (int i = 0; i <= d; ++i) product[i] += share * (later[i] - product[i]);
    }

    const Block reference = scratch.take(d);
    for (int i = 0; i < d; ++i) {
      gradient[i] = 2 * product[i];
      reference[i] = references_[k][i];
    }
    system_->feedback(t, reference, gradient, u);
    return {dot(extended, product)};
  }

  /// Of the value function at one time.
  std::int64_t parameters() const override { return riccati_.shape[1] * (riccati_.shape[1] + 1) / 2; }
  void save(Archive& archive) const override { archive.put("riccati", riccati_); }

  std::string write_c(CSource& source, const Slopes& needed) const override {
    const int n = system_->states() + 1;
    // Of the product with P, the control alone needs the entries from `first` to before `last`.
    int first = 0;
    int last = n;
    if (std::ranges::count(needed, false) > 0) {
      for (--last; last > 1 && !needed[last - 1];) --last;
      while (first + 1 < last && !needed[first]) ++first;
    }
    const bool moves = std::ranges::count(references_, references_[0]) < std::ssize(references_);
    std::vector<double> references;
    for (std::size_t k = 0; k < (moves ? references_.size() : 1); ++k)
      references.insert(references.end(), references_[k].begin(), references_[k].end());
    // P is symmetric, and the transposed product is the one that vectorises.
    return source.function("real regulator(real t, const real *x, real *gradient, real *u)", R"(
  const int k = $step_at(t);
  const real share = (t / TIME_STEP - (k - k % $stride)) / $stride;
  const real *p = $riccati + (long)(k / $stride) * $entries + $first;
  real extended[STATES + 1], product[STATES + 1] = {0}, later[STATES + 1], value = 0;
  for (int i = 0; i < STATES; ++i) extended[i] = x[i];
  extended[STATES] = 1;
  $multiply(p, extended, product + $first);
  if (k < $steps && share > (real)1e-9) {
    $multiply(p + $entries, extended, later + $first);
    for (int i = $first; i < $last; ++i) product[i] += share * (later[i] - product[i]);
  }
  for (int i = 0; i < STATES; ++i) gradient[i] = 2 * product[i];
  $feedback(t, $references + (long)k * $shift, gradient, u);
  for (int i = 0; i <= STATES; ++i) value += extended[i] * product[i];
  return value;)",
                           {{"step_at", source.step_at()},
                            {"steps", system_->time().steps},
                            {"stride", stride_},
                            {"riccati", source.numbers(riccati_.data)},
                            {"entries", n * n},
                            {"first", first},
                            {"last", last},
                            {"multiply", source.dense_product(n, last - first, true, n)},
                            {"feedback", source.feedback()},
                            {"references", source.numbers(references)},
                            {"shift", moves ? n - 1 : 0}});
  }

 private:
  void multiply_by_riccati(int k, ConstBlock vector, Block product) const {
    const std::ptrdiff_t n = vector.size();
    multiply(riccati_.data.data() + k * n * n, n, 1, vector, product);
  }

  std::shared_ptr<const System> system_;
  Array riccati_;
  int stride_;
  std::vector<Vector> references_;
};

}  // namespace bellman
