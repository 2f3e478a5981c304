#pragma once

#include "training_log.hpp"

namespace bellman {

/// For a regressor that chooses its points. It solves nothing at the samples, and guesses the later value there.
class AskedSolves final : public LocalSolves {
 public:
  /// The value of a step as it stands, for a solver that iterates.
  using Present = std::function<std::shared_ptr<const Approximation>(int l)>;

  AskedSolves(const Solver& solver, const Batch& samples, Present present, TrainingLog& log, const Context& context)
      : solver_(solver), guess_(samples, 0, 0), present_(std::move(present)), log_(log), context_(context) {}

  std::shared_ptr<const Approximation> step(int l, const ValueFunctions& later, const Fitter& fit) override {
    context_.workers->for_each(guess_.value.blocks(), [&](int b) {
      guess_.set_value(b, later[l + 1].evaluate(guess_.states->block(b), {}), !Mask{});
    });
    guess_.step = l * context_.system->time().stride;
    guess_.oracle = [this, l, &later](const Batch& states) {
      Targets found = learning::solve_at(states, solver_, l, later, present_(l));
      log_.count_solves(l, found);
      return found;
    };
    return fit(guess_);
  }

  std::optional<std::vector<Batch*>> warm_starts() override { return std::vector<Batch*>(); }

 private:
  const Solver& solver_;
  Targets guess_;
  Present present_;
  TrainingLog& log_;
  const Context& context_;
};

}  // namespace bellman
