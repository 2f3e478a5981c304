#include "bellman/c/scheduled_law.hpp"

#include "bellman/model/greedy.hpp"

namespace bellman::discrete {
namespace {

/// const real *f(long k, const real *x, int along, int width, real *room): the row at x, or its derivative in a
/// parameter.
std::string write_row(CSource& source, const Schedule& schedule, const RowMatrix& rows) {
  constexpr const char* kHead = "const real *row_at(long k, const real *x, int along, int width, real *room)";
  const Matrix& points = schedule.points();
  const std::string table = source.matrix(rows);
  const Eigen::Index kept = rows.cols();
  if (schedule.nodes() == 1) {
    return source.function(kHead, R"(
  (void)x, (void)along, (void)width, (void)room;
  return $table + k * $row;)",
                           {{"table", table}, {"row", kept}});
  }
  return source.function(kHead, R"(
  real shares[$nodes] = {1};
  for (int p = 0, size = 1; p < $tunables; ++p, size *= $each) {
    const real *points = $points + p * $each;
    for (int a = $each - 1; a >= 0; --a) {
      real basis = 1, slope = 0;
      for (int b = 0; b < $each; ++b) {
        if (b == a) continue;
        slope = (slope * (x[$first + p] - points[b]) + basis) / (points[a] - points[b]);
        basis *= (x[$first + p] - points[b]) / (points[a] - points[b]);
      }
      for (int n = 0; n < size; ++n) shares[a * size + n] = shares[n] * (p == along ? slope : basis);
    }
  }
  for (int i = 0; i < width; ++i) {
    room[i] = 0;
    for (int n = 0; n < $nodes; ++n) room[i] += $table[(k * $nodes + n) * $row + i] * shares[n];
  }
  return room;)",
                         {{"nodes", schedule.nodes()},
                          {"tunables", points.rows()},
                          {"each", points.cols()},
                          {"points", source.matrix(points)},
                          {"first", schedule.first_state()},
                          {"table", table},
                          {"row", kept}});
}

/// @param kept  how many entries of each row go into the file.
std::string write_row(CSource& source, const ScheduledLaw& law, int kept) {
  return write_row(
      source, law.schedule,
      RowMatrix::Map(law.table.data.data(), std::ssize(law.table.data) / law.layout.width, law.layout.width)
          .leftCols(kept));
}

int room_for(const ScheduledLaw& law, int width) { return law.schedule.nodes() == 1 ? 1 : width; }

/// void f(const real *row, const real *x, real *e).
std::string write_offsets(CSource& source, const ScheduledLaw& law) {
  constexpr const char* kHead = "void offsets(const real *row, const real *x, real *e)";
  if (law.is_plain)
    return source.function(kHead, "\n  for (int i = 0; i < $n; ++i) e[i] = x[i];", {{"n", law.layout.n}});
  return source.function(
      kHead, R"(
  for (int i = 0; i < $n; ++i) {
    e[i] = x[$own[i]] - row[i];
    if ($periods[i] > 0) e[i] -= $periods[i] * MATH(floor)(e[i] / $periods[i] + (real)0.5);
  })",
      {{"n", law.layout.n}, {"own", source.integers(law.own)}, {"periods", source.matrix(law.periods)}});
}

/// real f(long k, const real *x, real *gradient).
std::string write_value_in_row(CSource& source, const ScheduledLaw& law, const Slopes& needed) {
  const ScheduledLaw::Layout& at = law.layout;
  int first = 0;
  int last = at.n;
  if (law.is_plain && !law.is_low_rank()) {
    while (last > 1 && !needed[last - 1]) --last;
    while (first + 1 < last && !needed[first]) ++first;
  }
  // The curvature is symmetric, and the transposed product is the one that vectorises.
  const std::string quadratic = source.function("real quadratic(const real *row, const real *e, real *half)", R"(
  real value = row[$constant];
  $multiply(row + $curvature + $first, e, half + $first);
  for (int i = $first; i < $last; ++i) {
    half[i] += row[$slope + i];
    value += (half[i] + row[$slope + i]) * e[i];
  }
  return value;)",
                                                {{"constant", at.constant},
                                                 {"slope", at.slope},
                                                 {"curvature", at.curvature},
                                                 {"first", first},
                                                 {"last", last},
                                                 {"multiply", source.dense_product(at.n, last - first, true, at.n)}});
  return source.function("real value_in_row(long k, const real *x, real *gradient)", R"(
  real room[$room], e[$n], half[$n] = {0}, unused[$n], value;
  const real *row = $row_at(k, x, -1, $width, room);
  $offsets(row, x, e);
  value = $quadratic(row, e, half);
  for (int i = 0; i < $n; ++i) gradient[$own] = 2 * half[i];
  for (int p = 0; p < $tunables; ++p) {
    row = $row_at(k, x, p, $width, room);
    gradient[$first + p] = $quadratic(row, e, unused);
    for (int i = 0; i < $n; ++i) gradient[$first + p] -= 2 * half[i] * row[i];
  }
  return value;)",
                         {{"n", at.n},
                          {"room", room_for(law, at.width)},
                          {"offsets", write_offsets(source, law)},
                          {"quadratic", quadratic},
                          {"own", law.is_plain ? "i" : source.integers(law.own) + "[i]"},
                          {"tunables", law.schedule.points().rows()},
                          {"row_at", write_row(source, law, at.width)},
                          {"width", at.width},
                          {"first", law.schedule.first_state()}});
}

}  // namespace

std::string write_value_c(CSource& source, const ScheduledLaw& law, const Slopes& needed) {
  constexpr const char* kHead = "real lqr_value(long k, real share, const real *x, real *gradient)";
  const int n = law.layout.n;
  std::string between_rows =
      source.function(kHead, law.has_gains() ? "\n  return $value(k, x, gradient);" : R"(
  real later[$n], value = $value(k, x, gradient);
  if (k == $last || !(share > (real)1e-9)) return value;
  value += share * ($value(k + 1, x, later) - value);
  for (int i = 0; i < $n; ++i) gradient[i] += share * (later[i] - gradient[i]);
  return value;)",
                      {{"value", write_value_in_row(source, law, needed)}, {"n", n}, {"last", law.times() - 1}});
  if (!law.is_low_rank()) return between_rows;
  return source.function(kHead, R"(
  const real rest = $rest[k] + share * ($rest[k < $last ? k + 1 : k] - $rest[k]);
  real e[STATES], a[$n], slopes[$n], value;
  for (int i = 0; i < STATES; ++i) e[i] = x[i] - $centre[i];
  $project($projection, e, a);
  value = $value(k, share, a, slopes);
  for (int i = 0; i < $n; ++i) {
    value -= rest * a[i] * a[i];
    slopes[i] -= 2 * rest * a[i];
  }
  $lift($projection, slopes, gradient);
  for (int i = 0; i < STATES; ++i) {
    value += rest * $weights[i] * e[i] * e[i];
    gradient[i] += 2 * rest * $weights[i] * e[i];
  }
  return value;)",
                         {{"n", n},
                          {"last", law.times() - 1},
                          {"value", between_rows},
                          {"rest", source.matrix(law.frame.rest)},
                          {"centre", source.matrix(law.frame.centre)},
                          {"weights", source.matrix(law.frame.weights)},
                          {"projection", source.matrix(law.frame.projection)},
                          {"project", source.dense_product(n, source.system().states())},
                          {"lift", source.dense_product(n, source.system().states(), true)}});
}

std::string write_control_c(CSource& source, const ScheduledLaw& law, bool has_value) {
  const ScheduledLaw::Layout& at = law.layout;
  std::vector<double> weights;
  for (const Matrix& weight : law.weights) weights.insert(weights.end(), weight.data(), weight.data() + weight.size());
  const std::string box = CSource::fill(R"(
  real p[CONTROLS];
  $weigh($weights + k * CONTROLS * CONTROLS, u, p);
  for (int i = 0; i < CONTROLS; ++i) p[i] *= -2;$search)",
                                        {{"weigh", source.dense_product(at.m, at.m)},
                                         {"weights", source.numbers(weights)},
                                         {"search", write_box_c(source, law.weights)}});
  return source.function("void lqr_control(long k, const real *x, real *u)", R"(
  real room[$room], e[$n];
  const real *row = $row_at(k, x, -1, $width, room);
  $offsets(row, x, e);
  $steer(row + $gain, e, u);
  for (int j = 0; j < CONTROLS; ++j) u[j] += row[$base + j];$box)",
                         {{"room", room_for(law, at.constant)},
                          {"n", at.n},
                          {"row_at", write_row(source, law, has_value ? at.width : at.constant)},
                          {"width", at.constant},
                          {"offsets", write_offsets(source, law)},
                          {"steer", source.dense_product(at.m, at.n)},
                          {"base", at.base},
                          {"gain", at.gain},
                          {"box", source.system().is_bounded() ? box : ""}});
}

std::string write_rest_c(CSource& source) {
  const System& system = source.system();
  RowMatrix rows(system.rests().size(), system.states() + system.controls());
  for (int n = 0; n < rows.rows(); ++n)
    rows.row(n) << system.rests()[n].state.transpose(), system.rests()[n].control.transpose();
  return source.function("const real *rest_at(const real *x, real *room)",
                         "\n  return $row(0, x, -1, STATES + CONTROLS, room);",
                         {{"row", write_row(source, Schedule(system.setup(), system.is_infinite()), rows)}});
}

std::string write_final_cost_c(CSource& source) {
  const System& system = source.system();
  if (!system.is_infinite()) return source.terminal_cost();
  const auto value_of = [&](const ScheduledLaw& law) {
    return write_value_c(source, law, Slopes(system.states(), true));
  };
  std::string rivals;
  for (std::size_t n = 1; n < system.stationary_laws().size(); ++n) {
    rivals += CSource::fill(R"(
  {
    real slopes[STATES];
    const real other = $other(0, 0, x, slopes);
    for (int i = 0; other < value && i < STATES; ++i) gradient[i] = slopes[i];
    if (other < value) value = other;
  })",
                            {{"other", value_of(*system.stationary_laws()[n])}});
  }
  return source.function("real final_cost(const real *x, real *gradient)", R"(
  real value = $value(0, 0, x, gradient);$rivals
  for (int i = 0; i < STATES; ++i) gradient[i] *= $discount;
  return $discount * value;)",
                         {{"value", value_of(*system.stationary_law())},
                          {"rivals", rivals},
                          {"discount", source.number(system.discount(system.time().horizon()))}});
}

std::string write_distance_c(CSource& source, const ScheduledLaw& law) {
  return source.function("real squared_distance(const real *x)", R"(
  real room[$room], e[$n], sum = 0;
  $offsets($row_at(0, x, -1, $n, room), x, e);
  for (int i = 0; i < $n; ++i) sum += e[i] * e[i] / ($scales[i] * $scales[i]);
  return sum / $n;)",
                         {{"room", room_for(law, law.layout.n)},
                          {"row_at", write_row(source, law, law.layout.n)},
                          {"n", law.layout.n},
                          {"offsets", write_offsets(source, law)},
                          {"scales", source.matrix(law.scales)}});
}

}  // namespace bellman::discrete
