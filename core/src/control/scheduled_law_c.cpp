#include "control/scheduled_law_c.hpp"

#include "bellman/model/greedy.hpp"

namespace bellman::discrete {
namespace {

/// const real *f(long k, const real *x, int along, int width, real *room): the row at x, or its derivative in a
/// parameter.
std::string write_row(CSource& source, const ScheduledLaw& law) {
  constexpr const char* kHead = "const real *row_at(long k, const real *x, int along, int width, real *room)";
  const Matrix& points = law.schedule.points();
  const std::string table = source.numbers(law.table.data);
  if (law.schedule.nodes() == 1) {
    return source.function(kHead, R"(
  (void)x, (void)along, (void)width, (void)room;
  return $table + k * $row;)",
                           {{"table", table}, {"row", law.layout.width}});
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
                         {{"nodes", law.schedule.nodes()},
                          {"tunables", points.rows()},
                          {"each", points.cols()},
                          {"points", source.matrix(points)},
                          {"first", law.schedule.first_state()},
                          {"table", table},
                          {"row", law.layout.width}});
}

int room_for(const ScheduledLaw& law, int width) { return law.schedule.nodes() == 1 ? 1 : width; }

/// void f(const real *row, const real *x, real *e).
std::string write_offsets(CSource& source, const ScheduledLaw& law) {
  return source.function(
      "void offsets(const real *row, const real *x, real *e)", R"(
  for (int i = 0; i < $n; ++i) {
    e[i] = x[$own[i]] - row[i];
    if ($periods[i] > 0) e[i] -= $periods[i] * MATH(floor)(e[i] / $periods[i] + (real)0.5);
  })",
      {{"n", law.layout.n}, {"own", source.integers(law.own)}, {"periods", source.matrix(law.periods)}});
}

std::string value_statements(CSource& source, const ScheduledLaw& law) {
  const ScheduledLaw::Layout& at = law.layout;
  const std::string quadratic =
      source.function("real quadratic(const real *row, const real *e, real *half)", R"(
  real value = row[$constant];
  for (int i = 0; i < $n; ++i) {
    half[i] = row[$slope + i];
    for (int j = 0; j < $n; ++j) half[i] += row[$curvature + i * $n + j] * e[j];
    value += (half[i] + row[$slope + i]) * e[i];
  }
  return value;)",
                      {{"constant", at.constant}, {"slope", at.slope}, {"curvature", at.curvature}, {"n", at.n}});
  return CSource::fill(R"(
  real half[$n], unused[$n];
  value = $quadratic(row, e, half);
  for (int i = 0; i < $n; ++i) gradient[$own[i]] = 2 * half[i];
  for (int p = 0; p < $tunables; ++p) {
    row = $row_at(k, x, p, $width, room);
    gradient[$first + p] = $quadratic(row, e, unused);
    for (int i = 0; i < $n; ++i) gradient[$first + p] -= 2 * half[i] * row[i];
  })",
                       {{"n", at.n},
                        {"quadratic", quadratic},
                        {"own", source.integers(law.own)},
                        {"tunables", law.schedule.points().rows()},
                        {"row_at", write_row(source, law)},
                        {"width", at.width},
                        {"first", law.schedule.first_state()}});
}

}  // namespace

std::string write_law_c(CSource& source, const ScheduledLaw& law, bool gives_value) {
  const ScheduledLaw::Layout& at = law.layout;
  const int width = gives_value ? at.width : at.constant;
  std::vector<double> weights;
  for (const Matrix& weight : law.weights) weights.insert(weights.end(), weight.data(), weight.data() + weight.size());
  const std::string box = CSource::fill(R"(
  real p[CONTROLS];
  $weigh($weights + k * CONTROLS * CONTROLS, u, p);
  for (int i = 0; i < CONTROLS; ++i) p[i] *= -2;$search)",
                                        {{"weigh", source.dense_product(at.m, at.m)},
                                         {"weights", source.numbers(weights)},
                                         {"search", write_box_c(source, law.weights)}});
  return source.function("real regulator(real t, const real *x, real *gradient, real *u)", R"(
  const long k = $moves * $step_at(t);
  real room[$room], e[$n], value = 0;
  const real *row = $row_at(k, x, -1, $width, room);
  $offsets(row, x, e);
  for (int i = 0; i < STATES; ++i) gradient[i] = 0;
  for (int j = 0; j < CONTROLS; ++j) {
    u[j] = row[$base + j];
    for (int i = 0; i < $n; ++i) u[j] += row[$gain + j * $n + i] * e[i];
  }
  {$box
  }$value
  return value;)",
                         {{"moves", law.weights.size() > 1 ? 1 : 0},
                          {"step_at", source.step_at()},
                          {"room", room_for(law, width)},
                          {"n", at.n},
                          {"row_at", write_row(source, law)},
                          {"width", width},
                          {"offsets", write_offsets(source, law)},
                          {"base", at.base},
                          {"gain", at.gain},
                          {"box", source.system().is_bounded() ? box : ""},
                          {"value", gives_value ? value_statements(source, law) : ""}});
}

std::string write_distance_c(CSource& source, const ScheduledLaw& law) {
  return source.function("real squared_distance(const real *x)", R"(
  real room[$room], e[$n], sum = 0;
  $offsets($row_at(0, x, -1, $n, room), x, e);
  for (int i = 0; i < $n; ++i) sum += e[i] * e[i] / ($scales[i] * $scales[i]);
  return sum / $n;)",
                         {{"room", room_for(law, law.layout.n)},
                          {"row_at", write_row(source, law)},
                          {"n", law.layout.n},
                          {"offsets", write_offsets(source, law)},
                          {"scales", source.matrix(law.scales)}});
}

}  // namespace bellman::discrete
