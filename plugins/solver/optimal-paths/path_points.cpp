#include "path_points.hpp"

#include "bellman/base/lane_math.hpp"
#include "bellman/methods/solved_path.hpp"

namespace bellman::optimal_paths {
namespace {

Lanes draw(Random& random) {
  Lanes numbers;
  for (int lane = 0; lane < kLanes; ++lane) numbers[lane] = random.uniform(-1, 1);
  return numbers;
}

/// One block of samples on its way to the horizon. Undisturbed, paths crowd onto a thin set, which leaves the
/// feedback's gain across it undetermined. So each is kicked now and then, and solved again from there.
class Walk {
 public:
  Walk(const System& system, const Settings& settings, const Guide& guide, std::vector<Batch>& points, int block)
      : system_(system),
        settings_(settings),
        guide_(guide),
        points_(points),
        block_(block),
        d_(system.states()),
        m_(system.controls()) {}

  void run(ConstBlock initial, Random random) {
    const TimeGrid& time = system_.time();
    state(0).assign(initial);
    solve_from(0, random.fork(0));
    // A stationary value needs every solve to have most of the window before it.
    const bool returns = random.uniform() < settings_.late_share && !system_.is_infinite();
    const double latest = system_.is_infinite() ? time.value_steps() / 3.0 : time.value_steps();
    // Most of the motion comes early, and so do most kicks.
    const double offset = random.uniform();
    for (int n = 0, l = 0; n < settings_.kicks; ++n) {
      const double share = (n + offset) / settings_.kicks;
      l = std::max(l + 1, static_cast<int>(latest * share * (0.2 + 0.8 * share)));
      if (l >= time.value_steps()) break;
      kick(l * time.stride, initial, returns && n % 2 == 1, random);
      solve_from(l * time.stride, random.fork(l));
    }
  }

 private:
  Block state(int k) const { return states_.slice(k * d_, d_); }

  /// A face of the domain is often a limit of the model too, as for a concentration. So no move goes far towards one.
  Lanes within_faces(int i, const Lanes& x, const Lanes& move) const {
    const Interval& range = system_.setup().domain[i];
    const Lanes room = select(move < 0.0, x - range.low, range.high - x);
    return select((room >= 0.0) & (abs(move) > room), sign(move) * room, move);
  }

  /// How far step k would end from the path under a wrong control. A feedback that searches looks at such states.
  void wrong_step(int k, Random& random, Block push) const {
    constexpr double kBeyond = 1.5;  // times the largest control of the path
    Scratch scratch;
    const Block u = scratch.take(m_);
    for (int j = 0; j < m_; ++j) {
      const Interval& range = system_.setup().bounds[j];
      const double steady = system_.steady().control[j];
      Lanes effort = 0.0;
      for (int n = 0; n < system_.time().steps; ++n) effort = max(effort, abs(controls_[n * m_ + j] - steady));
      u[j] = clamp(steady + kBeyond * effort * draw(random), range.low, range.high);
    }
    system_.flow().step(system_.time().time(k), state(k), u, push, scratch.take(system_.flow().record_size()));
    for (int i = 0; i < d_; ++i) push[i] = select(is_finite(push[i]), push[i] - state(k + 1)[i], 0.0);
  }

  /// A disturbance may throw the state anywhere in the domain, so some samples return to their start.
  void kick(int k, ConstBlock initial, bool returns, Random& random) {
    planned_.assign(states_);
    Scratch scratch;
    const Block push = scratch.take(d_);
    wrong_step(k - 1, random, push);
    const Lanes size = settings_.kick * abs(draw(random));
    for (int i = 0; i < d_; ++i) {
      Lanes reach = system_.scales().states[i];
      for (int n = k; n <= system_.time().steps; ++n)
        reach = max(reach, abs(planned_[n * d_ + i] - system_.setup().domain[i].middle()));
      Lanes& x = state(k)[i];
      x = select(returns ? Mask{} : is_solved_, x + within_faces(i, x, size * reach * draw(random) + push[i]),
                 initial[i]);
    }
  }

  /// Replaces the path and its points from step `first` on.
  void solve_from(int first, const Random& random) {
    const TimeGrid& time = system_.time();
    Scratch scratch;
    const Block controls = scratch.take((time.steps - first) * m_);
    const auto track = [&](int k, ConstBlock x, Block u) {
      for (int j = 0; j < m_; ++j) {
        u[j] = controls_[k * m_ + j];
        for (int i = 0; i < d_; ++i) u[j] += gains_[(k * m_ + j) * d_ + i] * (x[i] - planned_[k * d_ + i]);
        u[j] = system_.control_set().nearest(j, u[j]);
      }
    };
    is_solved_ =
        guide_.solve(first, state(first), first > 0 ? std::optional<discrete::Policy>(track) : std::nullopt, controls);
    controls_.slice(first * m_, controls.size()).assign(controls);
    const discrete::SolvedPath path(system_, first, states_.slice(first * d_, states_.size() - first * d_), controls);
    is_solved_ = is_solved_ & (path.cost < system_.setup().failure_cost);
    const auto keep = [&](int n, const discrete::LocalLaw& law, const Mask& where) {
      assign_where(where, law.gain, gains_.slice((first + n) * m_ * d_, m_ * d_));
      if (n % time.stride == 0) write(first + n, law, where, random.fork(n));
    };
    const Mask is_kept = path.harvest(guide_.optimiser(), is_solved_, keep);
    for (int l = first / time.stride; l < time.value_steps(); ++l)
      point(l).value = select(is_kept, point(l).value, kNan);
  }

  Point point(int l) const { return {points_[l].block(block_), d_}; }

  /// Each point is moved a little aside, along the second-order expansion of the value.
  void write(int k, const discrete::LocalLaw& law, const Mask& where, Random random) const {
    constexpr double kLargestChange = 0.3;  // of a control, in its scale
    const ConstBlock x = state(k);
    Scratch scratch;
    const Block move = scratch.take(d_);
    for (int i = 0; i < d_; ++i)
      move[i] = within_faces(i, x[i], settings_.scatter * system_.scales().states[i] * draw(random));
    Lanes length = 1.0;
    for (int j = 0; j < m_; ++j)
      length = min(length, kLargestChange * system_.scales().controls[j] /
                               (abs(dot(law.gain.slice(j * d_, d_), move)) + 1e-300));
    for (Lanes& each : move) each *= length;

    const Block numbers = scratch.take(Point::width(system_));
    const Point own(numbers, d_);
    own.value = law.cost;
    for (int i = 0; i < d_; ++i) {
      const Lanes bend = dot(law.hessian.slice(i * (d_ + m_), d_), move);
      own.value += (law.costate[i] + 0.5 * bend) * move[i];
      own.gradient[i] = law.costate[i] + bend;
      own.x[i] = system_.space().wrap<Lanes>(i, x[i] + move[i], system_.setup().domain[i].middle());
    }
    for (int j = 0; j < m_; ++j)
      own.u[j] = system_.control_set().nearest(j, controls_[k * m_ + j] + dot(law.gain.slice(j * d_, d_), move));
    assign_where(where, numbers, points_[k / system_.time().stride].block(block_));
  }

  Mask is_solved_{};
  Scratch scratch_;
  const System& system_;
  const Settings& settings_;
  const Guide& guide_;
  std::vector<Batch>& points_;
  int block_;
  int d_;
  int m_;
  Block states_ = scratch_.zeros((system_.time().steps + 1) * d_);
  Block planned_ = scratch_.take(states_.size());  // the states before the last kick
  Block controls_ = scratch_.zeros(system_.time().steps * m_);
  Block gains_ = scratch_.zeros(controls_.size() * d_);
};

}  // namespace

std::vector<Batch> points_along_paths(const Context& context, const Settings& settings, const Guide& guide,
                                      const Batch& samples) {
  const System& system = *context.system;
  const TimeGrid& time = system.time();
  std::vector<Batch> points(time.value_steps(), Batch(samples.count(), Point::width(system)));

  context.workers->for_each(samples.blocks(), [&](int b) {
    for (Batch& each : points) Point(each.block(b), system.states()).x.assign(samples.block(b));
    Walk(system, settings, guide, points, b)
        .run(samples.block(b), Random(context.seed).fork("optimal paths").fork(samples.first() / kLanes + b));
  });
  return points;
}

}  // namespace bellman::optimal_paths
