#include "bellman/model/greedy.hpp"

namespace bellman::discrete {
namespace {

/// Minimises u'Ru + p'u over the box by projected Gauss-Seidel, which converges since R is positive definite.
/// If R is diagonal, its first pass is exact. A lane that has settled stays as it is.
void minimise_in_box(const Matrix& r, ConstBlock p, const std::vector<Interval>& bounds, Block u) {
  constexpr int kMostPasses = 100000;
  for (int i = 0; i < u.size(); ++i) u[i] = clamp(u[i], bounds[i].low, bounds[i].high);
  Mask moving = !Mask{};
  for (int pass = 0; pass < kMostPasses && any(moving); ++pass) {
    Lanes change = 0.0;
    Lanes size = 0.0;
    for (int i = 0; i < u.size(); ++i) {
      Lanes slope = 0.5 * p[i];
      for (int j = 0; j < u.size(); ++j) slope += r(j, i) * u[j];
      const Lanes better = clamp(u[i] - slope / r(i, i), bounds[i].low, bounds[i].high);
      change += abs(better - u[i]);
      size += abs(better);
      u[i] = select(moving, better, u[i]);
    }
    moving = moving & (change > 1e-14 * size);
  }
}

}  // namespace

void Greedy::from_costate(double t, ConstBlock x, ConstBlock costate, Block u) const {
  const int k = system_.time().step_at(t);
  const Matrix& inverse = system_.inverse_weight(k);
  Scratch scratch;
  const Block p = scratch.take(u.size());
  system_.problem().gain_transpose(t, x, costate, p);
  for (int i = 0; i < u.size(); ++i) {
    Lanes sum = 0.0;
    for (int j = 0; j < u.size(); ++j) sum += inverse(j, i) * p[j];
    u[i] = -0.5 * sum;
  }
  if (system_.is_bounded()) minimise_in_box(system_.weight(k), p, system_.setup().bounds, u);
}

void Greedy::direction_of(int j, int k, ConstBlock x, Block direction) const {
  const double t = system_.time().time(k);
  Scratch scratch;
  const Block push = scratch.zeros(system_.controls());
  const Block drift = scratch.take(x.size());
  system_.problem().velocity(t, x, push, drift);
  for (int i = 0; i < push.size(); ++i) push[i] = -0.5 * system_.inverse_weight(k)(i, j);
  system_.problem().velocity(t, x, push, direction);
  for (int i = 0; i < x.size(); ++i) direction[i] -= drift[i];
}

}  // namespace bellman::discrete
