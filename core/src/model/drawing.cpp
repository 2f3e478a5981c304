#include "bellman/model/drawing.hpp"

#include "bellman/base/cluster.hpp"

namespace bellman {
namespace {

Batch draw_part(const Sampler& sampler, const Random& stream, const Cluster::Part& part, int width) {
  Batch states(part.last - part.first, width);
  states.set_first(part.first);
  if (states.count() > 0) sampler.fill(stream, part.first, states);
  states.pad();
  return states;
}

}  // namespace

Batch draw_own_part(const Sampler& sampler, const Random& stream, int count, const Context& context) {
  return draw_part(sampler, stream, context.workers->cluster().part_of(count), context.system->states());
}

bool is_random(const Sampler& sampler, int states) {
  const Batch a = draw_part(sampler, Random(0), {0, 1}, states);
  const Batch b = draw_part(sampler, Random(1), {0, 1}, states);
  for (int i = 0; i < states; ++i) {
    if (a.at(0, i) != b.at(0, i)) return true;
  }
  return false;
}

}  // namespace bellman
