#include <bellman/jobs/workbench.hpp>
#include <iostream>

int main(int /*argc*/, char** argv) {
  bellman::run(argv[1], {.out = "results/mine"});
  const bellman::Feedback feedback("results/mine/controllers/tt.npz");
  const bellman::Vector x = bellman::Vector::Constant(std::ssize(feedback.setup().states), 0.5);
  std::cout << "u = " << feedback.control(0, x).transpose() << '\n';
  std::cout << "cost = " << feedback.simulate(x.transpose()).cost[0] << '\n';
}
