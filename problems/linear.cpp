#include <fmt/format.h>

#include "bellman/methods/mesh.hpp"
#include "bellman/model/problem_adapter.hpp"
#include "bellman/model/time_options.hpp"

using namespace bellman;

/// E dx = (A x + B u) dt + S dW,  with the cost  integral of e'Qe + 2 e'Nu + u'Ru, plus e'(QT)e at the end,
/// where e = x - target.
struct Linear {
  static constexpr auto help = "A linear system with quadratic costs, from matrices";
  static constexpr bool in_any_scalar = true;
  using Sparse = fem::SparseMatrix;
  Sparse a;
  Sparse b;
  Sparse mass_given;
  Sparse q = Sparse::identity(1);
  Matrix r = Matrix::Ones(1, 1);
  Sparse cross;
  Sparse q_final = Sparse::of(1, 1, {});
  Sparse s = Sparse::of(1, 1, {});
  Sparse points;
  Sparse cells;
  discrete::TimeOptions time;
  Setup given{.domain = {{-1, 1}}, .reference = {0}};

  using Entry = Sparse::Entry;
  using Entries = std::vector<Entry>;
  static constexpr int kMostDense = 256;  // states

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
    options.add("E", mass_given, "a mass matrix, which multiplies the rates: states x states, or its diagonal");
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
    options.add("points", points, "the nodes of a mesh, with a row of coordinates for each");
    options.add("cells", cells, "its elements, with a row of nodes for each; for pictures alone");
  }

  Setup setup() {
    const int d = a.rows();
    if (a.columns != d) throw OptionError("A", fmt::format("A is {}. It must be square.", a.describe()));
    if (b.rows() == 1 && b.columns == d) b = turned(b);
    if (b.rows() != d)
      throw OptionError(
          "B", fmt::format("B has {} rows. Give it {}, one for each state.{}", b.rows(), d, sizes_beside(b, "B")));
    const int m = b.columns;
    a_entries = entries_of(a);
    b_entries = entries_of(b);
    q_entries = entries_of(state_weight(q, "Q"));
    q_final_entries = entries_of(state_weight(q_final, "QT"));
    r = full(Sparse::of(r), m, "R").dense();
    check_control_weight();
    read_cross_weight();
    if (given.reference.size() != 1) require_size(given.reference.size(), d, "target");
    target = Vector::NullaryExpr(d, [&](Eigen::Index i) { return given.reference[i % given.reference.size()]; });

    const Sparse noise = s.rows() != d || s.columns == 1 ? full(s, d, "S") : s;
    if (d <= kMostDense) s = noise;  // as the resolved experiment has it
    s_entries = entries_of(noise);

    Setup result = given;
    result.mesh = mesh_or_division();
    if (!time.steps && !time.horizon) time.horizon = 1;
    time.write_to(result);
    result.noises = s_entries.empty() ? 0 : noise.columns;
    if (result.states.empty()) result.states = numbered("x", d);
    if (result.controls.empty()) result.controls = numbered("u", m);
    require_size(result.states.size(), d, "states");
    require_size(result.controls.size(), m, "controls");
    return result;
  }

  /// A small mass matrix is divided by at once.
  std::shared_ptr<const fem::Mesh> mesh_or_division() {
    constexpr int kMostWithMass = 16;
    const int d = a.rows();
    const Sparse mass = mass_given.empty() ? mass_given : full(mass_given, d, "E");
    if (!points.empty() || !cells.empty() || (!mass.empty() && d > kMostWithMass))
      return fem::make_mesh(d, {mass, a, points, cells});
    if (mass.empty()) return nullptr;
    if (time.steps)
      throw OptionError("E", "in discrete time there are no rates for a mass matrix to weigh. Remove it.");
    const Matrix whole = mass.dense();
    if (!dense::product(whole, dense::pseudo_solve(whole, Matrix::Identity(d, d))).isIdentity(1e-6))
      throw OptionError("E", "E is singular. Eliminate any algebraic equation.");
    a_entries = entries_of(Sparse::of(dense::solve(whole, a.dense())));
    b_entries = entries_of(Sparse::of(dense::solve(whole, b.dense())));
    s_entries = entries_of(Sparse::of(dense::solve(whole, s.dense())));
    return nullptr;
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
    if (cross.values.empty()) return;
    if (cross.rows() == 1 && b.columns == 1) cross = turned(cross);
    if (cross.rows() != b.rows() || cross.columns != b.columns)
      throw OptionError("N", fmt::format("N is {}. Make it {}, like B.", cross.describe(), b.describe()));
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

  static Sparse turned(const Sparse& matrix) {
    Sparse result = matrix.transposed();
    result.file = matrix.file;
    result.name = matrix.name;
    return result;
  }

  /// In one order, whichever their file had.
  static Entries entries_of(const Sparse& matrix) {
    Entries entries;
    matrix.transposed().transposed().list(entries);
    return entries;
  }

  std::string sizes_beside(const Sparse& matrix, const std::string& name) const {
    return matrix.file.empty() && a.file.empty()
               ? ""
               : fmt::format(" {} is {}; A is {}.", name, matrix.describe(), a.describe());
  }

  static void require_size(std::size_t size, int wanted, const std::string& name) {
    if (static_cast<int>(size) != wanted) {
      throw OptionError(name, fmt::format("{} has {} entries. The matrices ask for {}.", name, size, wanted));
    }
  }

  Sparse full(const Sparse& weight, int n, const std::string& name) const {
    if (weight.rows() == n && weight.columns == n) return weight;
    const int size = std::min(weight.rows(), weight.columns) == 1 ? weight.rows() * weight.columns : 0;
    if (size == 1 || size == n) {
      const Vector diagonal = weight.dense().reshaped().replicate(size == 1 ? n : 1, 1);
      return Sparse::of(n, n, entries_of(Sparse::identity(n).with_columns_scaled(diagonal)));
    }
    throw OptionError(
        name, fmt::format("{0} is {1} x {2}. Give a {3} x {3} matrix, a diagonal of {3}, or one number.{4}", name,
                          weight.rows(), weight.columns, n, sizes_beside(weight, name)));
  }

  /// Of a large one, only the diagonal is looked at.
  Sparse state_weight(const Sparse& weight, const std::string& name) const {
    constexpr int kMostChecked = 1000;
    Sparse matrix = full(weight, a.rows(), name);
    const auto is_negative = [](const Entry& entry) { return entry.row == entry.column && entry.value < 0; };
    if (matrix.rows() <= kMostChecked ? !is_semidefinite(matrix.dense())
                                      : std::ranges::any_of(entries_of(matrix), is_negative)) {
      throw OptionError(name, fmt::format("{} has a negative eigenvalue. Make it positive semidefinite.", name));
    }
    return matrix;
  }
};

BELLMAN_PROBLEM("linear", Linear)
