#pragma once

#include "bellman/base/block_random.hpp"
#include "bellman/base/lane_math.hpp"
#include "bellman/model/system.hpp"

namespace bellman {

/// Brownian increments for `paths` paths from each sample of a block, as [path][step][noise].
///
/// The sums over all steps are made to have exactly the covariance that they should, among each `paths` noises in a
/// row. With the mirror image of each path, a quadratic value then gets next to no sampling error. The bridges between
/// the ends stay as drawn, so the covariance at the times between is right too.
inline void draw_increments(const System& system, const Random& stream, const StateNumbers& numbers, int paths,
                            int steps, Block increments) {
  const int noises = system.noises();
  Scratch scratch;
  const Block drawn = scratch.zeros(noises * paths);  // the sums, as [noise][path]
  const Block matched = scratch.take(drawn.size());
  for (int n = 0; n < paths * steps; ++n) {
    const Block draws = increments.slice(n * noises, noises);
    draw_normals(stream, n, numbers, draws);
    for (int j = 0; j < noises; ++j) drawn[j * paths + n / steps] += draws[j];
  }

  matched.assign(drawn);
  for (int j = 0; j < noises; ++j) {
    const Block own = matched.slice(j * paths, paths);
    for (int earlier = j - j % paths; earlier < j; ++earlier) {
      const ConstBlock other = matched.slice(earlier * paths, paths);
      const Lanes overlap = dot(own, other) / (paths * steps);
      for (int p = 0; p < paths; ++p) own[p] -= overlap * other[p];
    }
    const Lanes scale = sqrt(paths * steps / dot(own, own));
    for (Lanes& each : own) each *= scale;
  }

  const double root = std::sqrt(system.time().step);
  for (int n = 0; n < paths * steps; ++n) {
    for (int j = 0; j < noises; ++j) {
      const int sum = j * paths + n / steps;
      increments[n * noises + j] = root * (increments[n * noises + j] + (matched[sum] - drawn[sum]) / steps);
    }
  }
}

}  // namespace bellman
