#include <fmt/format.h>

#include "bellman/model/problem_adapter.hpp"
#include "bellman/model/time_options.hpp"

using namespace bellman;

/// dx = (A x + B u) dt + S dW,  with the cost  integral of e'Qe + 2 e'Nu + u'Ru, plus e'(QT)e at the end,
/// where e = x - target.
struct Linear {
  static constexpr auto help = "A linear system with quadratic costs, from matrices";
  static constexpr bool in_any_scalar = true;
  Matrix a;
  Matrix b;
  Matrix q = Matrix::Ones(1, 1);
  Matrix r = Matrix::Ones(1, 1);
  Matrix cross;
  Matrix q_final = Matrix::Zero(1, 1);
  Matrix s = Matrix::Zero(1, 1);
  discrete::TimeOptions time;
  Setup given{.domain = {{-1, 1}}, .reference = {0}};

  /// The matrices of discretised equations are mostly zero.
  struct Entry {
    int row;
    int column;
    double value;
  };
  using Entries = std::vector<Entry>;
  Entries a_entries;
  Entries b_entries;
  Entries s_entries;
  Entries q_entries;
  Entries cross_entries;
  Entries q_final_entries;
  Vector target;
  bool prices_every_control = true;

  void options(Options& options) {
    options.add("A", a, "states x states").required();
    options.add("B", b, "states x controls").required();
    options.add("Q", q, "running weight of the states: a matrix, its diagonal, or a multiple of the identity");
    options.add("R", r, "weight of the controls, in the same forms");
    options.add("N", cross, "cross weight, states x controls: the running cost gains 2 e'Nu");
    options.add("QT", q_final, "final weight of the states, in the same forms");
    options.add("S", s, "diffusion: states x noises, its diagonal, or a multiple of the identity");
    time.options(options);
    options.add("target", given.reference, "the state that the costs are measured from");
    options.add("domain", given.domain, "where initial states lie: for all states, or for each");
    options.add("bounds", given.bounds, "on all controls, or on each").may_be_infinite();
    options.add("states", given.states, "their names; x1, x2, ... if empty");
    options.add("controls", given.controls, "their names; u1, u2, ... if empty");
    options.add("smooth", given.smooth_states, "whether the states are a smooth function on a uniform grid");
  }

  Setup setup() {
    const auto d = static_cast<int>(a.rows());
    if (a.cols() != d) throw OptionError("A", fmt::format("A is {} x {}. It must be square.", d, a.cols()));
    if (b.rows() == 1 && b.cols() == d) b.transposeInPlace();
    if (b.rows() != d)
      throw OptionError("B", fmt::format("B has {} rows. Give it {}, one for each state.", b.rows(), d));
    const auto m = static_cast<int>(b.cols());
    a_entries = entries_of(a);
    b_entries = entries_of(b);
    q_entries = entries_of(state_weight(q, "Q"));
    q_final_entries = entries_of(state_weight(q_final, "QT"));
    r = full(r, m, "R");
    check_control_weight();
    read_cross_weight();
    if (given.reference.size() != 1) require_size(given.reference.size(), d, "target");
    target = Vector::NullaryExpr(d, [&](Eigen::Index i) { return given.reference[i % given.reference.size()]; });

    if (s.rows() != d || s.cols() == 1) s = full(s, d, "S");
    s_entries = entries_of(s);

    Setup result = given;
    if (!time.steps && !time.horizon) time.horizon = 1;
    time.write_to(result);
    result.noises = s_entries.empty() ? 0 : static_cast<int>(s.cols());
    if (result.states.empty()) result.states = numbered("x", d);
    if (result.controls.empty()) result.controls = numbered("u", m);
    require_size(result.states.size(), d, "states");
    require_size(result.controls.size(), m, "controls");
    return result;
  }

  static bool is_semidefinite(const Matrix& matrix) {
    return dense::symmetric_spectrum(matrix + matrix.transpose()).values.minCoeff() >= -1e-9 * matrix.norm();
  }

  void check_control_weight() {
    const auto is_bounded = [](const Interval& range) { return std::isfinite(range.radius()); };
    prices_every_control = dense::cholesky(r).has_value();
    if (r.isApprox(r.transpose()) &&
        (prices_every_control || (is_semidefinite(r) && std::ranges::any_of(given.bounds, is_bounded))))
      return;
    throw OptionError("R", "R is not symmetric positive definite. Give every control a positive weight, or bounds.");
  }

  void read_cross_weight() {
    if (cross.size() == 0 || cross.isZero(0)) return;
    if (cross.rows() == 1 && b.cols() == 1) cross.transposeInPlace();
    if (cross.rows() != b.rows() || cross.cols() != b.cols()) {
      throw OptionError(
          "N", fmt::format("N is {} x {}. Make it {} x {}, like B.", cross.rows(), cross.cols(), b.rows(), b.cols()));
    }
    cross_entries = entries_of(cross);
  }

  template <class S> void drift(double /*t*/, In<S> x, Out<S> dx) const {
    dx.fill(0.0);
    for (const Entry& e : a_entries) dx[e.row] += e.value * x[e.column];
  }
  void drift_adjoint(double /*t*/, In<Lanes> /*x*/, In<Lanes> costate, Out<Lanes> result) const {
    result.fill(0.0);
    for (const Entry& e : a_entries) result[e.column] += e.value * costate[e.row];
  }
  template <class S> void input_gain(double /*t*/, In<S> /*x*/, Gain<S> g) const {
    for (const Entry& e : b_entries) g(e.row, e.column) = e.value;
  }

  template <class S> void noise_gain(double /*t*/, In<S> /*x*/, Gain<S> sigma) const {
    for (const Entry& e : s_entries) sigma(e.row, e.column) = e.value;
  }

  template <class S> S running_cost(double /*t*/, In<S> x) const { return quadratic_form(q_entries, x); }
  template <class S> S terminal_cost(In<S> x) const { return quadratic_form(q_final_entries, x); }
  Matrix control_weight(double /*t*/) const { return r; }

  bool has_extra_cost() const { return !cross_entries.empty() || !prices_every_control; }
  template <class S> S extra_cost(double /*t*/, In<S> x, In<S> u) const {
    S sum = 0.0;
    for (const Entry& e : cross_entries) sum += 2 * e.value * (x[e.row] - target[e.row]) * u[e.column];
    return sum;
  }

  template <class S> S quadratic_form(const Entries& entries, In<S> x) const {
    S sum = 0.0;
    for (const Entry& e : entries) sum += e.value * (x[e.row] - target[e.row]) * (x[e.column] - target[e.column]);
    return sum;
  }

  static Entries entries_of(const Matrix& matrix) {
    Entries entries;
    for (int row = 0; row < matrix.rows(); ++row) {
      for (int column = 0; column < matrix.cols(); ++column) {
        if (matrix(row, column) != 0) entries.push_back({row, column, matrix(row, column)});
      }
    }
    return entries;
  }

  static void require_size(std::size_t size, int wanted, const std::string& name) {
    if (static_cast<int>(size) != wanted) {
      throw OptionError(name, fmt::format("{} has {} entries. The matrices ask for {}.", name, size, wanted));
    }
  }

  static Matrix full(const Matrix& weight, Eigen::Index n, const std::string& name) {
    if (weight.size() == 1) return weight(0, 0) * Matrix::Identity(n, n);
    if (weight.size() == n && (weight.rows() == 1 || weight.cols() == 1)) return weight.reshaped().asDiagonal();
    if (weight.rows() == n && weight.cols() == n) return weight;
    throw OptionError(name, fmt::format("{0} is {1} x {2}. Give a {3} x {3} matrix, a diagonal of {3}, or one number.",
                                        name, weight.rows(), weight.cols(), n));
  }

  Matrix state_weight(const Matrix& weight, const std::string& name) const {
    Matrix matrix = full(weight, a.rows(), name);
    if (!is_semidefinite(matrix)) {
      throw OptionError(name, fmt::format("{} has a negative eigenvalue. Make it positive semidefinite.", name));
    }
    return matrix;
  }
};

BELLMAN_PROBLEM("linear", Linear)
