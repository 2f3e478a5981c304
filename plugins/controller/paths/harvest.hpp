#pragma once

#include "bellman/base/random.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/optimise/optimiser.hpp"

namespace bellman::paths {

/// Points of optimal paths. States count from the middle of the domain and controls from the steady one, and all is in
/// the system's scales, so that single precision is enough.
class Points {
 public:
  template <class T> struct Point {
    T& path_cost;  ///< Of the whole path that it lies on. 0 marks a place that holds no point.
    T& step;
    T& value;
    std::span<T> x;
    std::span<T> costate;
    std::span<T> u;
    std::span<T> side;  ///< -1 or 1 at a bound, and else 0.
    std::span<T> slope;
    std::span<T> gain;
    std::span<T> curvature;
  };

  Points(const System& system, int count)
      : d_(system.states()),
        m_(system.controls()),
        width_(3 + 2 * d_ + m_ * (3 + d_ + m_)),
        numbers_(std::size_t{1} * count * width_) {}

  int count() const { return static_cast<int>(numbers_.size() / width_); }
  Point<float> operator[](int n) { return split(numbers_.data() + std::size_t{1} * n * width_); }
  Point<const float> operator[](int n) const { return split(numbers_.data() + std::size_t{1} * n * width_); }

  /// Gives every MPI rank the points of all.
  void gather(Workers& workers);

 private:
  template <class T> Point<T> split(T* at) const {
    const auto take = [&](int size) { return std::span<T>(std::exchange(at, at + size), size); };
    return {take(1)[0], take(1)[0], take(1)[0], take(d_),      take(d_),
            take(m_),   take(m_),   take(m_),   take(m_ * d_), take(m_ * m_)};
  }

  int d_;
  int m_;
  int width_;
  std::vector<float> numbers_;
};

/// Solves whole problems from many states.
class PathSolver {
 public:
  PathSolver(const System& system, const PathOptimiser& optimiser, Workers& workers)
      : system_(system), optimiser_(optimiser), workers_(workers) {}

  struct Harvest {
    Points points;
    int unsolved;
    Vector excess;  ///< For each state, the share by which the guide was above the optimum, up to 1. 0 if unknown.
  };

  /// Points of the optimal paths from these states. They are the same on any number of ranks.
  /// @param guide  starts the solves. Null takes the steady control.
  /// @param is_learned  whether the guide is near the optimum already. Some paths then begin later, off its way.
  Harvest harvest(const Batch& states, const Controller* guide, bool is_learned, const Random& random) const;

  /// Returns the costs of the guide, and lowers `best` to the optimal costs that it finds from there.
  Vector compare(const Batch& states, const Controller* guide, Vector& best) const;

 private:
  int keep_points(int first, ConstBlock x, ConstBlock controls, Mask is_kept, Random random, int per_path, int place,
                  Points& points) const;

  const System& system_;
  const PathOptimiser& optimiser_;
  Workers& workers_;
};

}  // namespace bellman::paths
