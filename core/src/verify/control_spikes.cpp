#include <algorithm>

#include "bellman/base/single_state.hpp"
#include "verify/searches.hpp"

namespace bellman {
namespace {

constexpr int kInside = 32;  // points of a line
constexpr int kReach = 7;    // of the median, to either side, for which the line goes on beyond its ends
constexpr int kAlongTheLine = kInside + 2 * kReach;

struct Spike {
  double height = 0;
  Vector state;
};

/// From `start` to `start + span`. It crosses the domain along an axis, or if states are smooth, joins two of them.
void draw_line(const Setup& setup, const std::vector<Vector>& pool, Random& random, int lane, Block start, Block span) {
  const auto any_state = [&]() -> const Vector& { return pool[random.integer(0, static_cast<int>(pool.size()) - 1)]; };
  const Vector& one = any_state();
  const Vector& other = any_state();
  const int axis = random.integer(0, setup.first_previous() - 1);
  for (int i = 0; i < start.size(); ++i) {
    const Interval& range = setup.domain[i];
    const bool is_free = !setup.smooth_states && i < setup.first_previous();
    start[i][lane] = is_free ? range.low + (i == axis ? 0 : 2 * range.radius() * random.uniform()) : one[i];
    span[i][lane] = setup.smooth_states ? other[i] - one[i] : static_cast<int>(i == axis) * 2 * range.radius();
  }
}

/// A slope, a kink and a jump all leave a point at the median of its neighbours. A narrow hole does not.
double height_at(ConstBlock controls, const Vector& scales, int point, int lane) {
  const auto m = static_cast<int>(scales.size());
  double height = 0;
  for (int j = 0; j < m; ++j) {
    const double own = controls[point * m + j][lane];
    if (!std::isfinite(own)) return kInfinity;
    std::array<double, 2 * kReach + 1> near{};
    for (int n = 0; n < std::ssize(near); ++n) {
      const double other = controls[(point - kReach + n) * m + j][lane];
      near[n] = std::isfinite(other) ? other : own;
    }
    if (std::ranges::is_sorted(near) || std::ranges::is_sorted(near, std::greater())) continue;
    std::ranges::nth_element(near, near.begin() + kReach);
    height = std::max(height, std::abs(own - near[kReach]) / scales[j]);
  }
  return height;
}

/// The highest spike on each of a block of lines.
void scan_lines(const Examiner& examiner, const std::vector<Vector>& pool, Random random, std::span<Spike> spikes) {
  const System& system = examiner.system();
  const int m = system.controls();
  Scratch scratch;
  const Block start = scratch.take(system.states());
  const Block span = scratch.take(system.states());
  const Block x = scratch.take(system.states());
  const Block controls = scratch.take(kAlongTheLine * m);
  Lanes phase = 0.0;
  for (int lane = 0; lane < kLanes; ++lane) {
    draw_line(system.setup(), pool, random, lane, start, span);
    phase[lane] = random.uniform();
  }
  const auto move_to = [&](int point) {
    for (int i = 0; i < x.size(); ++i) x[i] = start[i] + (phase + (point - kReach)) * (1.0 / kInside) * span[i];
  };
  for (int point = 0; point < kAlongTheLine; ++point) {
    move_to(point);
    examiner.loop().controller.control_at(0, x, controls.slice(point * m, m));
  }
  for (int point = kReach; point < kReach + kInside; ++point) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const double height = height_at(controls, system.scales().controls, point, lane);
      if (height <= spikes[lane].height) continue;
      move_to(point);
      spikes[lane] = {height, lane_of(x, lane)};
    }
  }
}

}  // namespace

std::vector<Vector> find_control_spikes(const Examiner& examiner, const std::vector<Vector>& pool, const Random& stream,
                                        std::int64_t calls, int count) {
  constexpr int kBlocksAtOnce = 128;
  std::vector<Spike> highest;
  for (std::int64_t round = 0; round * kBlocksAtOnce * kLanes * kAlongTheLine < calls; ++round) {
    const std::size_t kept = highest.size();
    highest.resize(kept + std::size_t{kBlocksAtOnce} * kLanes);
    examiner.workers().for_each(kBlocksAtOnce, [&](int b) {
      scan_lines(examiner, pool, stream.fork(round).fork(b), {&highest[kept + std::size_t{kLanes} * b], kLanes});
    });
    std::erase_if(highest, [](const Spike& spike) { return spike.height == 0; });
    std::ranges::stable_sort(highest, std::greater(), &Spike::height);
    highest.resize(std::min<std::size_t>(highest.size(), count));
  }
  std::vector<Vector> states(highest.size());
  std::ranges::transform(highest, states.begin(), &Spike::state);
  return states;
}

}  // namespace bellman
