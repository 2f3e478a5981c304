#include <fmt/format.h>

#include <algorithm>

#include "bellman/base/dense.hpp"
#include "bellman/model/linearisation.hpp"
#include "model/discounted_cost.hpp"
#include "released/adapters.hpp"

namespace bellman {
namespace {

void check_control_weight(const Matrix& weight, int controls, double t) {
  const auto refuse = [&](const std::string& cause) {
    throw OptionError("control_weight", fmt::format("the control weight R at t = {:g} {}", t, cause));
  };
  if (weight.rows() != controls || weight.cols() != controls) {
    refuse(fmt::format("is {} x {}. Make it {} x {}, a row for each control.", weight.rows(), weight.cols(), controls,
                       controls));
  }
  if (!weight.allFinite()) refuse("is not finite. Look for a division by zero.");
  if (!weight.isApprox(weight.transpose())) refuse("is not symmetric. Replace it by (R + R')/2.");
  if (!dense::cholesky(weight)) {
    refuse("is not positive definite, so the cost has no minimum in u. Give every control a positive weight.");
  }
}

}  // namespace

std::vector<std::string> numbered(const std::string& stem, int count) {
  std::vector<std::string> names;
  for (int i = 1; i <= count; ++i) names.push_back(stem + std::to_string(i));
  return names;
}

Grid uniform_grid(int count) {
  if (count == 1) return {{0}, {2}};
  Grid grid;
  for (int i = 0; i < count; ++i) {
    grid.nodes.push_back((2.0 * i - (count - 1)) / (count - 1));
    grid.weights.push_back((i == 0 || i == count - 1 ? 1.0 : 2.0) / (count - 1));
  }
  return grid;
}

Grid square_grid(int side) {
  const Grid line = uniform_grid(side);
  Grid grid;
  for (int i = 0; i < side * side; ++i) {
    grid.nodes.push_back(line.nodes[i % side]);
    grid.second_nodes.push_back(line.nodes[i / side]);
    grid.weights.push_back(line.weights[i % side] * line.weights[i / side]);
  }
  return grid;
}

void Model::move_reference(const discrete::SteadyState& steady) {
  steady_ = steady;
  setup_.reference.assign(steady.state.begin(), steady.state.end());
}

void Model::pose(std::shared_ptr<const ProblemDefinition> definition, std::shared_ptr<const Function> tail) {
  definition_ = std::move(definition);
  parts_ = definition_->problem_parts();
  if (is_infinite_ || setup_.discount_rate > 0) {
    discounted_ = std::make_shared<DiscountedCost>(*parts_.cost, *this, std::move(tail));
    parts_.cost = discounted_.get();
  }
  released_view_ = released::view_of(*definition_, parts_);
}

std::vector<double> Model::first_previous_controls() const {
  std::vector<double> values;
  values.reserve(setup_.previous.size());
  for (const int j : setup_.previous)
    values.push_back(control_set().nearest_choice(j, control_set().nearest(j, 0.0))[0]);
  return values;
}

const std::string& Model::constraint_name(int constraint) const {
  const auto along = static_cast<int>(setup_.constraints.size());
  if (is_equality(constraint)) return setup_.terminal_equalities[constraint - first_equality()];
  return constraint < along ? setup_.constraints[constraint] : setup_.terminal_constraints[constraint - along];
}

Matrix Model::control_weight(double t) const {
  require_affine_quadratic("a method that reads R");
  Matrix weight = cost().control_weight(t);
  check_control_weight(weight, controls(), t);
  return weight;
}

void Model::require_dynamics(const std::string& method) const {
  if (dynamics().has_dynamics()) return;
  throw UnsuitedError(method + " needs derivatives of the dynamics, and this problem offers only a step",
                      "Give the problem dynamics or a drift, or choose a method that needs none.");
}

void Model::require_affine_quadratic(const std::string& method) const {
  if (is_affine_quadratic_) return;
  if (setup_.is_discrete())
    throw UnsuitedError(method + " needs a problem in continuous time", "Choose a method that takes any problem.");
  throw UnsuitedError(
      method +
          " needs dynamics f(t, x) + g(t, x) u and a running cost c(t, x) + u'R(t)u, and this problem has another form",
      "Choose a method that takes any problem.");
}

Vector Model::middle() const {
  return Vector::NullaryExpr(states(), [&](Eigen::Index i) { return setup().domain[i].middle(); });
}

Vector Model::reference(double t) const { return reference_state(*definition_, setup_, t); }

}  // namespace bellman
