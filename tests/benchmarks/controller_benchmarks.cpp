// The calls of trained controllers on a quadrotor, and the training of the network beside this machine's sgemm.

#include <fmt/format.h>

#include "bellman/approximation/dataset.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/rollout.hpp"
#include "harness.hpp"
#include "model/probes.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): the BLAS name.
extern "C" void sgemm_(const char*, const char*, const int*, const int*, const int*, const float*, const float*,
                       const int*, const float*, const int*, const float*, float*, const int*);

namespace bellman::benchmarks {
namespace {

struct Quadrotor {
  Plan plan = load_plan("experiments/gallery/quadrotor-12.toml", {"controller={ paths = 'paths', mpc = 'mpc' }"}, 2);
  std::shared_ptr<const Controller> paths = plan.find("paths")->method->make({});
  std::shared_ptr<const Controller> mpc = plan.find("mpc")->method->make({paths});
};

/// The mean call of closed loops from single states. Each step ends slightly off the model, so `mpc` solves again.
void closed_loop_calls(benchmark::State& state, bool is_mpc) {
  static const Quadrotor trained;
  const System& system = trained.plan.system();
  const Batch starts = domain_states(system, kLanes);
  Random random(1);
  long allocated = 0;
  while (state.KeepRunning()) {
    std::chrono::duration<double> spent{};
    for (int lane = 0; lane < kLanes; ++lane) {
      Scratch scratch;
      const Block x = broadcast(lane_of(starts.block(0), lane), scratch);
      online::Loop loop(is_mpc ? *trained.mpc : *trained.paths);
      loop.step(x, {system, 0}, scratch.take(system.controls()));  // the first plan is no update
      roll_out(system, 0, system.time().steps, x, [&](int k, Block own, Block u) {
        for (int i = 0; i < own.size(); ++i) own[i] += 1e-3 * system.scales().states[i] * random.normal();
        const long before = allocations();
        const auto start = std::chrono::steady_clock::now();
        loop.step(own, {system, k}, u);
        spent += std::chrono::steady_clock::now() - start;
        allocated += allocations() - before;
      });
    }
    state.SetIterationTime(spent.count() / (kLanes * system.time().steps));
  }
  state.counters["allocations"] = static_cast<double>(allocated);
}

/// It counts the three products of each layer, and all else as overhead.
void network_training(benchmark::State& state) {
  constexpr int kInputs = 15;
  constexpr int kOutputs = 4;
  constexpr double kDraws = 1000 * 256;
  const Plan plan = load_plan("experiments/small.toml",
                              {"controller.tt={ regressor = 'adam', ansatz = { plugin = 'neural-network', widths = "
                               "[64, 64, 64], activation = 'ramp' } }"});
  const MethodParts parts = recursion_parts(plan, "tt");
  learning::Dataset data(kInputs, kInputs - 3, std::vector<Interval>(kOutputs, {-3, 3}), 0.1);
  Random random(1);
  for (int n = 0; n < 100000; ++n) {
    const auto row = data.append();
    for (float& entry : row.z) entry = static_cast<float>(random.normal());
    for (int j = 0; j < kOutputs; ++j) {
      row.y[j] = std::tanh(row.z[j] * row.z[j + 1]);
      row.metric[j * kOutputs + j] = 1;
    }
  }
  const auto start = parts.ansatz->initial_vector(kInputs, kOutputs, random);
  while (state.KeepRunning()) parts.regressor->fit_vector(data, *start, 1, random);
  state.counters["flops"] = rate(6 * kDraws * static_cast<double>(start->parameters()));
}

void sgemm(benchmark::State& state) {
  constexpr int kSize = 2000;
  const learning::Floats a = learning::Floats::Constant(kSize, kSize, 0.5F);
  learning::Floats c = a;
  const float one = 1;
  while (state.KeepRunning())
    sgemm_("N", "N", &kSize, &kSize, &kSize, &one, a.data(), &kSize, a.data(), &kSize, &one, c.data(), &kSize);
  state.counters["flops"] = rate(2.0 * kSize * kSize * kSize);
}

}  // namespace

void add_controller_benchmarks(Ratios& ratios) {
  for (const std::string name : {"paths", "mpc"}) {
    // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): the library's registry owns it.
    benchmark::RegisterBenchmark(("call/" + name).c_str(), closed_loop_calls, name == "mpc")
        ->UseManualTime()
        ->Iterations(3)
        ->Unit(benchmark::kMicrosecond);
    ratios.push_back({fmt::format("quadrotor-12: microseconds of a call of {} in the loop", name), "call/" + name, ""});
    ratios.push_back({"its allocations", "call/" + name, "", "allocations"});
  }
  add("network/bellman", network_training);
  add("network/sgemm", sgemm);
  ratios.push_back(
      {"the network's training: its arithmetic rate over sgemm's", "network/bellman", "network/sgemm", "flops"});
}

}  // namespace bellman::benchmarks
