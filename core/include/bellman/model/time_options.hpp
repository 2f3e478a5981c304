#pragma once

#include "bellman/model/problem.hpp"

namespace bellman::discrete {

/// The options of a problem that may be in continuous or in discrete time.
struct TimeOptions {
  std::optional<double> horizon;
  std::optional<double> discount_rate;
  std::optional<double> steps;
  std::optional<double> discount_factor;

  void options(Options& options) {
    options.add("horizon", horizon, "final time T").positive().may_be_infinite().if_given();
    options.add("discount_rate", discount_rate, "the cost at time t counts exp(-rate t) times").at_least(0).if_given();
    options.add("steps", steps, "their number, which makes the time discrete").at_least(1).may_be_infinite().if_given();
    options.add("discount_factor", discount_factor, "the cost of step k counts factor^k times").range(0, 1).if_given();
  }

  void write_to(Setup& setup) const {
    setup.horizon = horizon.value_or(0);
    setup.discount_rate = discount_rate.value_or(0);
    setup.steps = steps.value_or(0);
    setup.discount_factor = discount_factor.value_or(1);
  }
};

}  // namespace bellman::discrete
