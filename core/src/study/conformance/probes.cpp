#include "study/conformance/probes.hpp"

namespace bellman::conformance {

Batch first_states(const Sampler& sampler, const Model& model, int most) {
  Batch states(std::min(most, sampler.count()), model.states());
  sampler.fill(Random(0), 0, states);
  states.pad();
  return states;
}

Block random_block(int size, Random& random, Scratch& scratch) {
  const Block block = scratch.take(size);
  for (Lanes& entry : block) {
    for (int lane = 0; lane < kLanes; ++lane) entry[lane] = random.uniform(-1, 1);
  }
  return block;
}

bool agree(ConstBlock a, ConstBlock b, double tolerance) {
  for (int i = 0; i < a.size(); ++i) {
    if (any(!(abs(a[i] - b[i]) <= tolerance * (abs(a[i]) + 1)))) return false;
  }
  return a.size() == b.size();
}

std::optional<Mismatch> compare_gradient(const std::function<Lanes(ConstBlock)>& function, ConstBlock x,
                                         ConstBlock gradient, const std::function<double(int)>& scale, int stride) {
  Scratch scratch;
  const Block moved = scratch.copy(x);
  Lanes size = abs(function(x));
  for (int i = 0; i < x.size(); ++i) size += abs(gradient[i]) * scale(i);
  for (int i = 0; i < x.size(); i += stride) {
    Mask wrong = !Mask{};
    Lanes measured = 0.0;
    for (const double share : {1e-5, 1e-7, 1e-4}) {
      const double h = share * scale(i);
      moved[i] = x[i] + h;
      const Lanes above = function(moved);
      moved[i] = x[i] - h;
      measured = (above - function(moved)) / (2 * h);
      moved[i] = x[i];
      wrong = wrong & !(abs(measured - gradient[i]) <= 1e-4 * abs(measured) + 1e-8 * size / scale(i));
      if (!any(wrong)) break;
    }
    for (int lane = 0, seen = 0; lane < kLanes; ++lane) {
      if (wrong[lane] && ++seen == 2) return Mismatch{i, gradient[i][lane], measured[lane], lane};
    }
  }
  return std::nullopt;
}

}  // namespace bellman::conformance
