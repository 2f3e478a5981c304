#include "teacher.hpp"

#include <bellman/base/workers.hpp>
#include <bellman/control/plugin_host.hpp>

#include "policy.hpp"

namespace bellman::paths {

Teacher::Teacher(const Settings& settings, const Context& context, ConstBlock probes)
    : settings_(settings), context_(context), system_(context.system) {
  if (!system_->has_free_time()) return;
  kept_ = std::make_shared<discrete::StretchedPaths>(*system_, *settings.optimiser, Random(context.seed).fork("survey"),
                                                     *context.workers);
  if (!system_->setup().terminal_constraints.empty() && system_->setup().terminal_equalities.empty())
    choose_margin(probes);
}

std::shared_ptr<const Controller> Teacher::planner(const std::shared_ptr<const System>& system,
                                                   const Controllers& starts, int effort) const {
  constexpr int kMoves = 800;
  if (kept_)
    return std::make_shared<discrete::TimedPlanner>(system, settings_.optimiser, kept_,
                                                    discrete::TimedEffort{effort, 0, kMoves / 8, 1e-6});
  Tree table = context_.host->defaults(*system).at("judge", Tree::Type::table);
  table.set("moves", kMoves * effort);
  return NestedPlugin<ControllerMethod>(table, table, context_.on_its_own()).attach()->make(starts);
}

std::shared_ptr<const Controller> Teacher::yardstick() const { return planner(context_.system, {}, 3); }

// An optimal path may only graze its goal, and the least error then misses it. So the teacher aims as far inside as a
// few per cent of the cost allow. Most of that comes back, since a run ends where it enters the true goal.
void Teacher::choose_margin(ConstBlock probes) {
  constexpr double kAffordable = 0.02;
  const auto predict = [&](const std::shared_ptr<const System>& system) {
    Scratch scratch;
    const Prediction found =
        planner(system, {}, 2)->evaluate(0, probes, scratch.take(probes.size()), scratch.take(system->controls()));
    return select(found.infeasible | found.unsolved, kInfinity, found.cost);
  };
  const Lanes exact = predict(system_);
  const auto total = [&](const Lanes& costs) { return sum_of_lanes(select(is_finite(exact), costs, 0.0)); };
  for (double margin = 2e-4; margin < 0.3; margin *= 1.5) {
    auto smaller = context_.system->with_smaller_goal(margin);
    if (!(total(predict(smaller) - exact) < kAffordable * total(abs(exact)))) return;
    system_ = std::move(smaller);
    margin_ = margin;
  }
}

int Teacher::hand_over(const Controller& pupil, Random random, Block x) const {
  constexpr double kLargestPush = 0.05;  // in radii of the domain
  const System& system = *context_.system;
  const TimeGrid& time = system.time();
  Scratch scratch;
  const Block u = scratch.take(system.controls());
  const Block next = scratch.take(x.size());
  const Block record = scratch.take(system.flow().record_size());
  online::Loop loop(pupil);
  // Where the time does not matter, each lane can stop at a share of its own run.
  Lanes share = random.uniform();
  for (int lane = 0; is_timeless(system) && lane < kLanes; ++lane) share[lane] = random.uniform(0, 1.1);
  Lanes last = time.steps - 1;
  int k = 0;
  for (; any(last > k); ++k) {
    loop.step(x, {system, k}, u);
    const Lanes left = select(is_nan(loop.memory.time_left), time.steps, loop.memory.time_left / time.step);
    if (k == 0) last = min(last, share * (is_timeless(system) ? left : sum_of_lanes(left) / kLanes));
    system.flow().step(time.time(k), x, u, next, record);
    assign_where((last > k) & (left > 1.0) & is_finite(next), next, x);
  }
  for (int lane = 0; lane < kLanes; ++lane) {
    const double size = kLargestPush * square(random.uniform());
    for (auto [i, end] = system.space().own(); i < end; ++i)
      x[i][lane] += size * system.scales().states[i] * random.normal();
  }
  system.space().normalise(x);
  return is_timeless(system) ? 0 : std::min(k, time.steps - 1);
}

Mask Teacher::record(const Controller& planner, int first, Block x, int place, Points& points) const {
  const System& system = *system_;
  const TimeGrid& time = system.time();
  const discrete::Scales& scales = system.scales();
  const discrete::Stage stage(system, first, time.steps);
  Scratch scratch;
  const Block u = scratch.take(system.controls());
  const Block next = scratch.take(x.size());
  const Block room = scratch.take(stage.record_size());
  online::Loop loop(planner);
  Prediction found;
  Lanes length = 0.0;
  Lanes spent = 0.0;
  std::array<int, kLanes> kept{};
  // The later half of a window leans on its end.
  for (int k = first; k < (system.is_infinite() ? time.steps / 4 + 1 : time.steps) && any(is_finite(x)); ++k) {
    loop.step(x, {system, k}, u);
    const Lanes left = select(is_nan(loop.memory.time_left), time.steps - k, loop.memory.time_left / time.step);
    if (k == first) {
      found = loop.memory.prediction.value();
      length = left;
      x[0] = select(found.infeasible | found.unsolved | !is_finite(found.cost), kNan, x[0]);
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      // Half of the points are the first steps, where the pupil was, and the rest are spread over the path.
      const int n = kept[lane];
      const double due =
          n < kPerPath / 2 ? n : std::max(1.0 * n, (n + 1.0 - kPerPath / 2.0) * (length[lane] - 1) / (kPerPath / 2.0));
      if (!is_finite(x)[lane] || n == kPerPath || k - first + 0.5 < due) continue;
      const Points::Point<float> point = points[place + lane * kPerPath + kept[lane]++];
      point.path_cost = std::max(1e-30F, static_cast<float>(std::abs(found.cost[lane]) / scales.cost));
      point.step = static_cast<float>(is_timeless(system) ? 0 : k);
      point.value =
          static_cast<float>((found.cost - spent)[lane] / (scales.cost * system.horizon().worth(time.time(k))));
      point.time_left = static_cast<float>(left[lane]);
      for (int i = 0; i < x.size(); ++i)
        point.x[i] = static_cast<float>((x[i][lane] - system.setup().domain[i].middle()) / scales.states[i]);
      for (int j = 0; j < u.size(); ++j) {
        const Interval& range = system.setup().bounds[j];
        const double near = 5e-3 * scales.controls[j];
        point.u[j] = static_cast<float>((u[j][lane] - system.steady().control[j]) / scales.controls[j]);
        point.side[j] = u[j][lane] <= range.low + near ? -1.0F : u[j][lane] >= range.high - near ? 1.0F : 0.0F;
      }
    }
    stage.take(k, x, u, next, room, spent);
    for (int i = 0; i < x.size(); ++i) x[i] = select(left > 1.0, next[i], kNan);
  }
  return is_finite(found.cost) & !(found.infeasible | found.unsolved);
}

Points Teacher::demonstrate(const Batch& states, const std::shared_ptr<const Controller>& pupil, const Random& random,
                            int& unsolved) const {
  constexpr int kFromTheStartOneIn = 4;
  const std::shared_ptr<const Controller> own =
      planner(system_, pupil ? Controllers{pupil} : Controllers(), kept_ ? 2 : 1);
  Points points(*system_, states.blocks() * kLanes * kPerPath);
  std::vector<Mask> are_solved(states.blocks());
  context_.workers->for_each(states.blocks(), [&](int b) {
    Scratch scratch;
    const Block x = scratch.copy(states.block(b));
    const int first = pupil && b % kFromTheStartOneIn > 0 ? hand_over(*pupil, random.fork(b), x) : 0;
    are_solved[b] = record(*own, first, x, b * kLanes * kPerPath, points);
  });
  for (int n = 0; n < states.count(); ++n) unsolved += are_solved[n / kLanes][n % kLanes] ? 0 : 1;
  return points;
}

}  // namespace bellman::paths
