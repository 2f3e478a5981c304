#include <mutex>
#include <numeric>

#include "bellman/control/open_loop_search.hpp"
#include "bellman/control/optimiser_choice.hpp"
#include "bellman/model/drawing.hpp"
#include "experiment/default_controller.hpp"
#include "experiment/tables.hpp"
#include "model/probes.hpp"

namespace bellman {
namespace {

class FeasibleSampler final : public Sampler {
 public:
  explicit FeasibleSampler(std::shared_ptr<const Sampler> inner) : inner_(std::move(inner)) {}

  int count() const override { return inner_->count(); }

  void fill(const Random& stream, int first, Batch& states) const override {
    constexpr int kMostSolves = 12;
    std::vector<int> draws(states.count());
    std::vector<int> open(states.count());
    std::iota(open.begin(), open.end(), 0);
    for (int round = 0; round < kMostSolves && !open.empty(); ++round) {
      Batch trial(static_cast<int>(open.size()), states.width());
      for (int n = 0; n < trial.count(); ++n) {
        const Batch one = next_allowed(stream, first + open[n], draws[open[n]]);
        for (int i = 0; i < states.width(); ++i) states.at(open[n], i) = trial.at(n, i) = one.at(0, i);
      }
      trial.pad();
      std::vector<Mask> has_path(trial.blocks());
      workers().for_each(trial.blocks(), [&](int b) { has_path[b] = finds_path(trial.block(b)); });
      std::vector<int> rest;
      for (int n = 0; n < trial.count(); ++n) {
        if (!has_path[n / kLanes][n % kLanes]) rest.push_back(open[n]);
      }
      open = std::move(rest);
    }
  }

 private:
  void prepare() override {
    if (!system().dynamics().has_dynamics() || system().has_free_time()) return;
    quiet_ = context();
    quiet_.system = system().without_noise();
    optimiser_.prepare(quiet_, OptimiserChoice::Span::whole_horizon);
  }

  /// Only constraints that do not depend on the control count here.
  Batch next_allowed(const Random& stream, int number, int& draws) const {
    constexpr int kMostDraws = 200;
    const Batch controls = controls_near(system(), system().steady().control, 2, kLanes);
    Batch one(1, system().states());
    Scratch scratch;
    const Block values = scratch.take(static_cast<int>(system().setup().constraints.size()));
    for (int n = 0; n < kMostDraws; ++n) {
      inner_->fill(draws == 0 ? stream : stream.fork("again").fork(draws), number, one);
      ++draws;
      one.pad();
      if (!values.empty()) system().constraint_set().constraint_values(0, one.block(0), controls.block(0), values);
      if (std::ranges::all_of(values, [](const Lanes& value) { return any(value <= 0.0) || any(value != value[0]); }))
        break;
    }
    return one;
  }

  Mask finds_path(ConstBlock x) const {
    constexpr OptimiserSettings kEffort{1e-6, 30, 20};
    if (!quiet_.system) return !Mask{};
    std::call_once(has_regulator_, [&] { regulator_ = default_controller("regulator", quiet_); });
    Scratch scratch;
    // Until the first control acts, nothing can be done for the constraints.
    const int lag = system().delay();
    const Block start = scratch.copy(x);
    const discrete::FunctionOf nothing([](ConstBlock /*x*/, Block /*gradient*/) { return Lanes(0.0); });
    const Mask is_lost =
        discrete::try_policy({*quiet_.system, 0, lag, nothing}, start, [&](int /*k*/, ConstBlock /*x*/, Block u) {
          for (int j = 0; j < u.size(); ++j) u[j] = system().steady().control[j];
        }).is_infeasible();
    discrete::OpenLoopSearch search(*quiet_.system, *optimiser_.get(), lag, start,
                                    scratch.take((system().time().steps - lag) * system().controls()),
                                    scratch.take(x.size()));
    search.offer(regulator_.get());
    search.offer(nullptr);
    const auto is_feasible = [&] { return is_finite(search.best().cost) & !search.best().is_infeasible(); };
    if (!any(!is_feasible())) return !is_lost;
    const Mask was_feasible = is_feasible();
    search.solve(kEffort);
    if (any(!(was_feasible | is_feasible()))) search.explore(2, regulator_.get(), nullptr, Random(0), kEffort);
    return (was_feasible | is_feasible()) & !is_lost;
  }

  std::shared_ptr<const Sampler> inner_;
  Context quiet_;  // with no system for a black box, or a free final time
  OptimiserChoice optimiser_;
  mutable std::once_flag has_regulator_;
  mutable std::shared_ptr<const Controller> regulator_;
};

/// As many states as a validation needs, of the kind that a test has.
class LikeSampler final : public Sampler {
 public:
  LikeSampler(std::shared_ptr<const Sampler> inner, bool is_random) : inner_(std::move(inner)), is_random_(is_random) {}

  int count() const override { return kValidationStates; }
  bool gives_previous_controls() const override { return true; }

  void fill(const Random& stream, int first, Batch& states) const override {
    if (!is_random_) return mix(stream, first, states);
    Batch part(inner_->count(), states.width());
    for (int sample = 0; sample < states.count(); ++sample) {
      const auto [round, place] = std::div(first + sample, inner_->count());
      if (sample == 0 || place == 0) inner_->fill(stream.fork("like").fork(round), 0, part);
      for (int i = 0; i < states.width(); ++i) states.at(sample, i) = part.at(place, i);
    }
  }

 private:
  /// A fixed set has no other states. So each is moved a little towards another, which keeps a smooth state smooth.
  void mix(const Random& stream, int first, Batch& states) const {
    constexpr double kReach = 0.2;
    Batch one(1, states.width());
    Batch other(1, states.width());
    for (int sample = 0; sample < states.count(); ++sample) {
      Random random = stream.fork("like").fork(first + sample);
      const auto any_state = [&] { return random.integer(0, inner_->count() - 1); };
      inner_->fill(stream, inner_->count() > count() ? any_state() : (first + sample) % inner_->count(), one);
      inner_->fill(stream, any_state(), other);
      const double share = random.uniform(0, kReach);
      for (int i = 0; i < states.width(); ++i) states.at(sample, i) = std::lerp(one.at(0, i), other.at(0, i), share);
    }
    system().space().normalise(states);
  }

  std::shared_ptr<const Sampler> inner_;
  bool is_random_;
};

}  // namespace

std::shared_ptr<const Sampler> as_initial_states(std::shared_ptr<const Sampler> sampler, const Context& context) {
  sampler = around_steady_control(std::move(sampler), 0, context);
  if (context.system->constraints() == 0 || !is_random(*sampler, context.system->states())) return sampler;
  const auto feasible = std::make_shared<FeasibleSampler>(std::move(sampler));
  feasible->attach(context);
  return feasible;
}

std::shared_ptr<const Sampler> states_like(std::shared_ptr<const Sampler> test, bool is_random,
                                           const Context& context) {
  if (is_random && test->count() >= kValidationStates) return test;
  const auto like = std::make_shared<LikeSampler>(std::move(test), is_random);
  like->attach(context);
  return like;
}

}  // namespace bellman
