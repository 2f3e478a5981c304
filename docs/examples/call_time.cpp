// Times `control` on one state. call_time.py does the same in Python.  Usage: call_time CONTROLLER.npz

#include <bellman/jobs/workbench.hpp>
#include <chrono>
#include <cstdio>

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  const bellman::Feedback controller(argv[1]);
  std::vector<double> state;
  std::vector<double> u(controller.setup().controls.size());
  for (const bellman::Interval& range : controller.setup().domain) state.push_back(range.middle() + range.radius() / 2);
  double fastest = bellman::kInfinity;
  for (int repeat = 0; repeat < 20; ++repeat) {
    const auto start = std::chrono::steady_clock::now();
    for (int call = 0; call < 2000; ++call) controller.control(0, state, u);
    fastest = std::min(fastest, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  std::printf("%.2f us a call\n", fastest / 2000 * 1e6);
}
