#pragma once

#include "bellman/control/simulation.hpp"

namespace bellman::judging {

using Runs = std::vector<Outcome>;

/// How one controller did, from the states that are not hopeless. Gaps are over the lowest costs known. They are
/// capped: a failure, or more than 100 %, counts as 100 %.
struct Verdict {
  int failures = 0;
  int breaches = 0;  ///< Other runs, that broke a constraint.
  double mean_gap = 1;
  double median_gap = 1;
  double max_gap = 1;
  double max_excess = 0;
  double usual_excess = 0;  ///< That nearly all runs stay below. The rest have rather taken a wrong turn.
  double loss = 1;          ///< What all ranking goes by: the mean gap, with a price on any excess.
};

/// Runs controllers from the same states under the same disturbances, and ranks them. Each that it has run is an
/// *entrant*, known by its number. MPI ranks share the states, so all must make the same calls.
class Judge {
 public:
  /// All that a ClosedLoop has beside its controller.
  struct Terms {
    std::shared_ptr<const System> model;  ///< Any penalty is left out, since the verdict has its own price.
    Disturbance disturbance{};
    bool stops_at_window = false;
    double allowed_offset = 0;

    ClosedLoop loop(const Controller& controller, bool is_yardstick = false) const {
      return {*model, controller, disturbance, is_yardstick, {}, stops_at_window, allowed_offset};
    }
  };

  /// @param own  this rank's part of `count` states, padded.
  Judge(Terms terms, Batch own, int count, Workers& workers);
  /// @param numbers  of the states, which fix their noise. By default they are counted from 0.
  Judge(Terms terms, const Batch& all, Workers& workers, std::vector<int> numbers = {});

  int enter(const Controller& controller) { return enter(controller, run(terms_.loop(controller))); }
  /// One that has run already.
  int enter(const Controller& controller, Runs runs);
  /// Where an earlier entrant has done better than this optimum, it solves again from that one's controls, so it is
  /// never above any. Those entrants must still be alive.
  int enter_yardstick(const Controller& optimum);
  /// Optimal costs from elsewhere, which are infinite from a hopeless state.
  void know(const Vector& costs);

  const Runs& runs(int entrant) const { return entrants_[entrant].runs; }
  Verdict verdict(int entrant) const;
  /// The first of these whose loss is within `tie` of the least.
  int best(const std::vector<int>& entrants, double tie = 0) const;

 private:
  struct Entrant {
    const Controller* rival;  ///< Null for a yardstick.
    Runs runs;
  };

  StateNumbers numbers_of(int b) const;
  Runs run(const ClosedLoop& loop) const;
  /// The runs of all ranks, from visit(b, block) for each of this rank's blocks.
  Runs gather(Task<int, std::array<Outcome, kLanes>&> visit) const;
  void catch_up(const Controller& optimum, const Entrant& other, int b, std::array<Outcome, kLanes>& best) const;

  Terms terms_;
  Batch states_;
  Workers& workers_;
  std::vector<int> numbers_;
  Vector lowest_;  // NaN while nothing is known
  std::vector<Entrant> entrants_;
};

/// Costs that differ by less are the same, even where the optimum costs nothing.
inline double negligible_cost(const Model& model) { return 1e-14 * model.scales().cost; }

/// The gap that a run reports: cost / optimum - 1.
inline double gap(double cost, double optimum, double negligible) {
  if (std::abs(cost - optimum) <= negligible) return 0;
  return std::abs(optimum) <= negligible ? kNan : (cost - optimum) / std::abs(optimum);
}

}  // namespace bellman::judging
