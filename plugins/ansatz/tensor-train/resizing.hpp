#pragma once

#include "train.hpp"

namespace bellman::train {

/// Lets the ranks of a train adapt, or its degrees, or both.
class TrainResizing final : public Resizing {
 public:
  struct Settings {
    bool adapts_ranks = false;
    bool adapts_degrees = false;
    double tolerance = 3e-3;
    int max_rank = 10;
    int max_degree = 14;
  };

  Settings settings;

  double tolerance() const override { return settings.tolerance; }
  int ways() const override { return 2; }
  Proposal enlarged(const Approximation& function, int way, Random random) const override;
  Proposal rounded(const Approximation& function, double share, const Batch& states, Workers& workers) const override;
};

}  // namespace bellman::train
