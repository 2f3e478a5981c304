#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>
#include <string_view>
#include <utility>

namespace bellman {

/// SplitMix64. Streams fork by name or number, so a sample's draws depend on no other sample, thread or machine.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  Random fork(std::uint64_t index) const { return Random(mix(mix(state_ + kStride) + index * kStride)); }
  Random fork(std::string_view name) const {
    Random stream = fork(name.size());
    for (const char letter : name) stream = stream.fork(static_cast<unsigned char>(letter));
    return stream;
  }

  /// In [0, 1).
  double uniform() { return static_cast<double>(mix(state_ += kStride) >> 11U) * 0x1p-53; }
  double uniform(double low, double high) { return low + (high - low) * uniform(); }
  /// Both ends included.
  int integer(int low, int high) { return low + static_cast<int>(uniform() * (high - low + 1)); }
  double normal() {
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }
  /// Two independent draws for the price of one.
  std::pair<double, double> normal_pair() {
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    const double angle = 2 * std::numbers::pi * uniform();
    return {radius * std::cos(angle), radius * std::sin(angle)};
  }

 private:
  static constexpr std::uint64_t kStride = 0x9e3779b97f4a7c15;

  static std::uint64_t mix(std::uint64_t z) {
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111eb;
    return z ^ (z >> 31U);
  }

  std::uint64_t state_;
};

}  // namespace bellman
