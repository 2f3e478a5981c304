#include "bellman/methods/mesh.hpp"
#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// M y' = -K y - M y^3 + B u,  with the cost  y'My + 0.1 u^2.
struct MeshRod {
  static constexpr auto help = "A test problem in linear elements";

  fem::SparseMatrix mass;
  fem::SparseMatrix stiffness;
  Matrix load;
  fem::SparseMatrix points;

  void options(Options& options) {
    options.add("M", mass, "the mass matrix").required();
    options.add("K", stiffness, "the stiffness matrix").required();
    options.add("B", load, "where the control acts").required();
    options.add("points", points, "the nodes");
  }

  Setup setup() const {
    const int d = mass.rows();
    Setup result{.states = numbered("y", d), .controls = {"u"}, .horizon = 0.4, .domain = {{-1, 1}}};
    result.mesh = fem::make_mesh(
        d, {.mass = mass, .linear_part = stiffness.with_columns_scaled(-Vector::Ones(d)), .points = points});
    return result;
  }

  template <class S> void drift(double /*t*/, In<S> y, Out<S> forces) const {
    for (int i = 0; i < y.size(); ++i) {
      forces[i] = 0.0;
      for (int e = stiffness.starts[i]; e < stiffness.starts[i + 1]; ++e)
        forces[i] -= stiffness.values[e] * y[stiffness.places[e]];
      for (int e = mass.starts[i]; e < mass.starts[i + 1]; ++e)
        forces[i] -= mass.values[e] * y[mass.places[e]] * square(y[mass.places[e]]);
    }
  }
  template <class S> void input_gain(double /*t*/, In<S> y, Gain<S> g) const {
    for (int i = 0; i < y.size(); ++i) g(i, 0) = load(i);
  }
  template <class S> S running_cost(double /*t*/, In<S> y) const {
    S sum = 0.0;
    for (int i = 0; i < y.size(); ++i) {
      for (int e = mass.starts[i]; e < mass.starts[i + 1]; ++e) sum += mass.values[e] * y[i] * y[mass.places[e]];
    }
    return sum;
  }
  static double control_weight(double /*t*/) { return 0.1; }
};

BELLMAN_PROBLEM("mesh-rod", MeshRod)
