#pragma once

#include <bellman/control/estimator.hpp>

namespace bellman::online {

/// What the Kalman filters share. Their memory is a mean and then its covariance.
class GaussianEstimator : public Estimator {
 public:
  void options(Options& options) override {
    options
        .add("state_drift", state_drift_,
             "a factor on how far the states are taken to wander; more trusts the model less")
        .at_least(0);
    options.add("load_drift", load_drift_, "the same for the loads of no_offset; more removes an offset sooner")
        .at_least(0);
  }

  int memory_size(const Sensing& sensing) const final { return sensing.size() * (1 + sensing.size()); }

  void begin(const Sensing& sensing, Block memory) const final {
    memory.fill(0.0);
    for (int i = 0; i < sensing.size(); ++i) {
      memory[i] = sensing.first_mean()[i];
      covariance_in(sensing, memory)[i * (sensing.size() + 1)] = square(sensing.first_spread()[i]);
    }
  }

 protected:
  static Block covariance_in(const Sensing& sensing, Block memory) {
    return memory.slice(sensing.size(), sensing.size() * sensing.size());
  }

  /// Adds the problem's own noise and the drift, and takes `next` for the mean.
  void finish_step(const Sensing& sensing, const Moment& at, ConstBlock u, ConstBlock next, Block memory) const {
    const Block covariance = covariance_in(sensing, memory);
    sensing.add_noise(at, memory, u, covariance);
    for (int i = 0; i < sensing.size(); ++i) covariance[i * (sensing.size() + 1)] += drift_variance(sensing, i);
    memory.slice(0, sensing.size()).assign(next);
  }

  /// @param correct, predict  bodies in C, which may use $n, $outputs, $step, $surprise, $absorb, $finish and `more`.
  EstimatorInC write_with(const Sensing& sensing, CSource& source, std::string_view correct, std::string_view predict,
                          std::vector<CSource::Field> more) const {
    const int n = sensing.size();
    const Vector drift =
        Vector::NullaryExpr(n, [&](Eigen::Index i) { return drift_variance(sensing, static_cast<int>(i)); });
    const std::string finish =
        source.function("void finish_step(int k, const real *known, const real *u, const real *next, real *memory)", R"(
  $add_noise(k, known, memory, u, memory + $n);
  for (int i = 0; i < $n; ++i) memory[$n + i * ($n + 1)] += $drift[i], memory[i] = next[i];)",
                        {{"n", n}, {"add_noise", sensing.write_noise_c(source)}, {"drift", source.matrix(drift)}});
    more.insert(more.end(), {{"n", n},
                             {"outputs", sensing.outputs()},
                             {"step", sensing.write_step_c(source)},
                             {"surprise", sensing.write_surprise_c(source)},
                             {"absorb", write_absorb_c(source, n)},
                             {"finish", finish}});
    return {source.function("void begin(real *memory)", R"(
  for (int e = 0; e < $n * $n; ++e) memory[$n + e] = 0;
  for (int i = 0; i < $n; ++i) memory[i] = $mean[i], memory[$n + i * ($n + 1)] = $spread[i] * $spread[i];)",
                            {{"n", n},
                             {"mean", source.matrix(sensing.first_mean())},
                             {"spread", source.matrix(sensing.first_spread())}}),
            source.function("void correct(int k, const real *known, const real *y, real *memory)",
                            CSource::fill(correct, more)),
            source.function("void predict(int k, const real *known, const real *u, real *memory)",
                            CSource::fill(predict, more))};
  }

 private:
  double drift_variance(const Sensing& sensing, int i) const {
    return square(sensing.drift()[i] * (i < sensing.own() ? state_drift_ : load_drift_));
  }

  double state_drift_ = 1;
  double load_drift_ = 1;
};

}  // namespace bellman::online
