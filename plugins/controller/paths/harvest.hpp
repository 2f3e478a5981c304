#pragma once

#include "bellman/control/open_loop_search.hpp"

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
    T& time_left;  ///< In steps, where the final time is free.
  };

  Points(const System& system, int count)
      : d_(system.states()), m_(system.controls()), width_(width(system)), numbers_(std::size_t{1} * count * width_) {}

  static constexpr int kFewestPerPath = 24;
  static int width(const System& system) {
    return 4 + 2 * system.states() + system.controls() * (3 + system.states() + system.controls());
  }

  int count() const { return static_cast<int>(numbers_.size() / width_); }
  Point<float> operator[](int n) { return split(numbers_.data() + std::size_t{1} * n * width_); }
  Point<const float> operator[](int n) const { return split(numbers_.data() + std::size_t{1} * n * width_); }

  /// Gives every MPI rank the points of all.
  void gather(Workers& workers);

 private:
  template <class T> Point<T> split(T* at) const {
    const auto take = [&](int size) { return std::span<T>(std::exchange(at, at + size), size); };
    return {take(1)[0], take(1)[0], take(1)[0],    take(d_),      take(d_),  take(m_),
            take(m_),   take(m_),   take(m_ * d_), take(m_ * m_), take(1)[0]};
  }

  int d_;
  int m_;
  int width_;
  std::vector<float> numbers_;
};

/// Where solves start from.
struct Guide {
  const Controller* feedback = nullptr;             ///< Null takes the steady control.
  bool is_learned = false;                          ///< Whether that is near the optimum already.
  const discrete::KeptPaths* neighbours = nullptr;  ///< Set if there are several optima. The solves then explore.
  bool corrects = false;              ///< Whether every path begins later, at a state that the feedback has got to.
  const Controller* rival = nullptr;  ///< gives a start too, since a policy would only confirm its own manoeuvre
};

/// Solves whole problems from many states. The results are the same on any number of ranks.
class PathSolver {
 public:
  PathSolver(const System& system, const PathOptimiser& optimiser, Workers& workers)
      : system_(system), optimiser_(optimiser), workers_(workers) {}

  struct Harvest {
    Points points;
    int unsolved;
    Vector regret;  ///< For each state, the share by which the guide was above the optimum, up to 1. 0 if unknown.
  };

  /// Points of the optimal paths from these states. With a learned guide, some paths begin later, on or off its way.
  /// A path that breaks the constraints despite their penalty gives none.
  Harvest harvest(const Batch& states, const Guide& guide, const Random& random) const;

  struct Solved {
    Vector costs;  ///< Without the penalty.
    Vector excesses;
  };
  /// @param judged_on  the system whose costs count, if that is another.
  Solved solve_all(const Batch& states, const Guide& guide, const Random& random,
                   const System* judged_on = nullptr) const;

  /// The optimal costs that a guide leads to. They are infinite where a solve fails or finds no feasible path.
  Vector optimal_costs(const Batch& states, const Guide& guide, const Random& random) const;

 private:
  bool is_smooth(const Guide& guide) const { return system_.constraints() == 0 && guide.neighbours == nullptr; }
  discrete::Solution search_from(const Guide& guide, const Random& random, discrete::OpenLoopSearch& search) const;
  /// Returns where a path was kept, or is infeasible.
  Mask keep_points(int first, ConstBlock x, ConstBlock controls, const Mask& is_usable, Random random, int per_path,
                   int place, Points& points) const;

  const System& system_;
  const PathOptimiser& optimiser_;
  Workers& workers_;
};

}  // namespace bellman::paths
