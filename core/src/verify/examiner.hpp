#pragma once

#include <optional>
#include <string>

#include "bellman/control/judge.hpp"

namespace bellman {

/// One closed-loop run from a state, and what is known of the optimum there.
struct Finding {
  Vector state;
  int number = 0;  ///< Fixes the draws of its noise.
  Outcome outcome{};
  double optimum = kNan;     ///< NaN if it was not asked, or has no answer.
  double gap = kNan;         ///< Likewise.
  bool is_hopeless = false;  ///< The optimum fails too.
  std::string failure{};     ///< Its kind. Empty for a success.

  bool has_failed() const { return !failure.empty(); }
};

/// Runs a controller from given states, and says which runs fail.
class Examiner {
 public:
  struct Optima {
    const Controller* usual = nullptr;  ///< Null if the problem has none.
    /// A longer search, for the states from which that one fails.
    std::function<const Controller&()> last_resort{};
  };

  Examiner(judging::Judge::Terms terms, const Controller& controller, Optima optima, std::optional<double> max_gap,
           Workers& workers)
      : terms_(std::move(terms)),
        loop_(terms_.loop(controller)),
        optima_(std::move(optima)),
        max_gap_(max_gap),
        workers_(workers) {}

  const ClosedLoop& loop() const { return loop_; }
  const System& system() const { return loop_.model; }
  Workers& workers() const { return workers_; }
  bool has_optimum() const { return optima_.usual != nullptr; }
  /// Whether every run is compared with the optimum.
  bool limits_the_gap() const { return max_gap_.has_value(); }

  /// Each state gets the next free number.
  std::vector<Finding> examine(const std::vector<Vector>& states);
  /// Solves for the optimum, where there is one and it has not been asked yet.
  void compare_with_optimum(const std::vector<Finding*>& findings) const;

 private:
  void name_failure(Finding& finding) const;
  void solve_for(const std::vector<Finding*>& findings, const Controller& optimum) const;

  judging::Judge::Terms terms_;
  ClosedLoop loop_;
  Optima optima_;
  std::optional<double> max_gap_;
  Workers& workers_;
  int next_number_ = 0;
};

/// Failures come before successes, and then the larger excess, gap or cost.
bool is_worse(const Finding& a, const Finding& b);

/// Padded.
Batch batch_of(const std::vector<Vector>& states);
std::vector<Vector> states_in(const Batch& batch);

}  // namespace bellman
