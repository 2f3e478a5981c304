#pragma once

#include "bellman/base/options.hpp"
#include "bellman/model/setup.hpp"

namespace bellman {

/// What an experiment may say of any problem, whose plugin need know nothing of it.
struct PlantOptions {
  Tree units;
  std::optional<double> sampling_time;
  Tree outputs;
  Tree output_noise;
  Tree no_offset;
  std::optional<double> delay;
  Tree unit_length;
  Tree choices;
  Tree free_horizon;  ///< The range, if the horizon is one.
  std::vector<std::string> offered;

  /// Adds those whose names the plugin has not taken.
  void offer(Options& options);
  /// Replaces a range of the horizon by its upper end, which is all that the plugin sees.
  void take_free_horizon(Tree& entries);
  /// @throws InputError
  void write_to(Setup& setup) const;
};

}  // namespace bellman
