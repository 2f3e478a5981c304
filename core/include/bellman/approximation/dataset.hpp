#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "bellman/approximation/vector_function.hpp"
#include "bellman/base/options.hpp"
#include "bellman/base/random.hpp"

namespace bellman::learning {

/// Examples of a function y(z), each with its derivative and with the price of an error e:  slope' e + e' metric e/2.
/// The slope is 0 unless y is at a bound. An output beyond that bound costs nothing, since it will be clipped.
///
/// A function that jumps is fitted with several *heads*. It then gives the y of each head, and after those a score for
/// each, the *gate*. Whoever uses it takes the head with the highest score, so two branches are never averaged.
class Dataset {
 public:
  template <class T> struct Row {
    std::span<T> z;
    std::span<T> y;
    std::span<T> gain;  ///< Outputs x moving inputs, row after row.
    std::span<T> metric;
    std::span<T> slope;
    std::span<T> head;  ///< One number: the head that the row belongs to, from 1 on, or 0 if the fit may choose.
  };

  /// Rows that were moved a little along their gains.
  struct Draws {
    Floats z;
    Floats y;
    std::vector<int> rows;
  };

  /// @param moving  how many of the last inputs the gain covers.
  /// @param jitter  how far a draw moves each of them at most.
  Dataset(int inputs, int moving, std::vector<Interval> bounds, double jitter)
      : inputs_(inputs),
        moving_(moving),
        m_(static_cast<int>(bounds.size())),
        width_(inputs + m_ * (2 + moving + m_) + 1),
        bounds_(std::move(bounds)),
        jitter_(static_cast<float>(jitter)),
        noise_(kNoiseSize + moving) {
    Random random(0);
    for (float& each : noise_) each = static_cast<float>(random.uniform(-1, 1));
  }

  int inputs() const { return inputs_; }
  int outputs() const { return outputs_with(heads_, m_); }
  static int outputs_with(int heads, int size) { return heads == 1 ? size : heads * (size + 1); }
  int heads() const { return heads_; }
  void set_heads(int heads) { heads_ = heads; }
  void set_jitter(double jitter) { jitter_ = static_cast<float>(jitter); }
  int count() const { return static_cast<int>(numbers_.size() / width_); }
  Row<const float> row(int n) const { return split(numbers_.data() + std::size_t{1} * n * width_); }

  /// A new row of zeros. It is valid until the next.
  Row<float> append() {
    numbers_.resize(numbers_.size() + width_);
    return split(numbers_.data() + numbers_.size() - width_);
  }
  void forget_first(int rows) { numbers_.erase(numbers_.begin(), numbers_.begin() + std::ptrdiff_t{rows} * width_); }
  void reserve(int more) { numbers_.reserve(numbers_.size() + std::size_t{1} * more * width_); }

  void draw(Random random, int size, Draws& draws) const {
    draws.z.resize(inputs_, size);
    draws.y.resize(m_, size);
    draws.rows.resize(size);
    for (int& n : draws.rows) {
      n = random.integer(0, count() - 1);
      for (int at = 0; at < width_; at += 16) __builtin_prefetch(row(n).z.data() + at);
    }
    for (int s = 0; s < size; ++s) move(row(draws.rows[s]), random, &draws.z(0, s), &draws.y(0, s));
  }

  /// Replaces outputs by the derivatives of the mean loss in them. A price counts in full up to about 1, and as its
  /// root from there on, so that a few hopeless rows do not rule the fit.
  void seed(const Draws& draws, Floats& outputs) const {
    Eigen::VectorXf error(m_);
    Eigen::ArrayXf shares(heads_);
    Eigen::ArrayXf gate(heads_);
    const float weight = 1 / static_cast<float>(outputs.cols());
    for (int s = 0; s < outputs.cols(); ++s) {
      if (heads_ == 1) {
        const float root = price_root(draws, s, &outputs(0, s), error);
        outputs.col(s) *= 1 / (static_cast<float>(outputs.cols()) * root);
        continue;
      }
      // The loss is that of a mixture of experts:  -log of the sum of  softmax(gate) exp(-price).  So each head learns
      // from the rows that it fits best, and the gate learns which those are.
      auto scores = outputs.col(s).tail(heads_).array();
      gate = scores - scores.maxCoeff();
      const auto known = static_cast<int>(row(draws.rows[s]).head[0]) - 1;
      for (int h = 0; h < heads_; ++h) {
        const float root = price_root(draws, s, &outputs(h * m_, s), error);
        outputs.col(s).segment(h * m_, m_) *= weight / root;
        shares[h] = known < 0 ? gate[h] - kSharpness * root : h == known ? 0 : -1e3F;
      }
      shares = (shares - shares.maxCoeff()).max(-30).exp();
      shares /= shares.sum();
      gate = gate.max(-30).exp();
      for (int h = 0; h < heads_; ++h) outputs.col(s).segment(h * m_, m_) *= shares[h];
      scores = (gate / gate.sum() - shares) * (2 * weight / kSharpness);
    }
  }

 private:
  static constexpr int kNoiseSize = 4096;
  static constexpr float kSharpness = 2;  // makes it the price itself, where that is small

  /// Replaces y by the derivatives of the price in it, and returns the root of 1 plus that price.
  float price_root(const Draws& draws, int s, float* y, Eigen::VectorXf& error) const {
    const Row<const float> own = row(draws.rows[s]);
    for (int j = 0; j < m_; ++j) {
      const float target = draws.y(j, s);
      // Beyond a bound that the target is at, there is no error. A branch on the sign would be a coin toss.
      constexpr float kAny = std::numeric_limits<float>::max();
      error[j] = std::min(std::max(y[j] - target, target <= low(j) ? 0 : -kAny), target >= high(j) ? 0 : kAny);
    }
    float price = 0;
    for (int j = 0; j < m_; ++j) {
      float bend = 0;
      for (int i = 0; i < m_; ++i) bend += own.metric[j * m_ + i] * error[i];
      price += (own.slope[j] + bend / 2) * error[j];
      y[j] = error[j] == 0 ? 0 : own.slope[j] + bend;
    }
    return std::sqrt(1 + std::abs(price));
  }

  float low(int j) const { return static_cast<float>(bounds_[j].low); }
  float high(int j) const { return static_cast<float>(bounds_[j].high); }

  template <class T> Row<T> split(T* at) const {
    const auto take = [&](int size) { return std::span<T>(std::exchange(at, at + size), size); };
    return {take(inputs_), take(m_), take(m_ * moving_), take(m_ * m_), take(m_), take(1)};
  }

  /// The move is shortened where the gain is large, since that holds only nearby.
  void move(const Row<const float>& own, Random& random, float* z, float* y) const {
    constexpr float kLargestChange = 0.3F;
    const float* const direction = &noise_[random.integer(0, kNoiseSize - 1)];
    float length = jitter_ * static_cast<float>(random.uniform(-1, 1));
    for (int j = 0; j < m_; ++j) {
      float change = 0;
      for (int i = 0; i < moving_; ++i) change += own.gain[j * moving_ + i] * direction[i];
      if (std::abs(change * length) > kLargestChange) length *= kLargestChange / std::abs(change * length);
      y[j] = change;
    }
    for (int j = 0; j < m_; ++j) y[j] = std::clamp(own.y[j] + length * y[j], low(j), high(j));
    std::ranges::copy(own.z, z);
    for (int i = 0; i < moving_; ++i) z[inputs_ - moving_ + i] += length * direction[i];
  }

  int inputs_;
  int moving_;
  int m_;
  int width_;
  int heads_ = 1;
  std::vector<Interval> bounds_;
  float jitter_;
  std::vector<float> noise_;
  std::vector<float> numbers_;
};

}  // namespace bellman::learning
