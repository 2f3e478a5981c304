#pragma once

#include "bellman/control/judge.hpp"
#include "bellman/model/sampler.hpp"

namespace bellman {

using AnyLaw = std::shared_ptr<const Controller>;

/// The closed loops by which a recursion chooses among its laws, from states that no fit sees.
class Trials {
 public:
  /// @param optimum  may be null if nothing asks for it.
  Trials(const Context& context, const Sampler& sampler, const ControllerMethod* optimum);

  /// Runs it, and returns its number as an entrant.
  int enter(AnyLaw law);
  const AnyLaw& law(int entrant) const { return laws_[entrant]; }
  /// Until this is called, gaps are over the best entrant. Only the first call does anything.
  void solve_optimum(int start);
  bool finds_several_optima(int start);

  judging::Verdict verdict(int entrant) const { return judge_.verdict(entrant); }
  /// Unlike the loss, this tells two laws apart that are both over 100 % off, and forgives no failure.
  bool is_worse(int entrant, int other) const;

 private:
  const Context& context_;
  judging::Judge judge_;
  const ControllerMethod* optimum_method_;
  std::vector<AnyLaw> laws_;
  int optimum_ = -1;
  std::optional<bool> has_several_optima_;
};

}  // namespace bellman
