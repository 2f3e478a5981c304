#include "law.hpp"

#include "bellman/base/lane_math.hpp"
#include "bellman/c/source.hpp"

namespace bellman::taylor {

Prediction SeriesLaw::evaluate(double t, ConstBlock x, Block gradient, Block u) const {
  const TimeGrid& time = system_->time();
  const double now = system_->horizon().piece_at(t);
  const int row = time.step_at(now) / stride_of(*system_);
  const double share = system_->setup().is_discrete() ? 0 : now / time.time(time.stride) - row;
  const double* const first = &table_(row, 0);
  const double* const second = &table_(std::min<Eigen::Index>(row + 1, table_.rows() - 1), 0);
  const auto coefficient = [&](int i) { return first[i] + share * (second[i] - first[i]); };

  Scratch scratch;
  const Block e = scratch.take(x.size());
  const Block a = scratch.take(ring_.variables());
  const Block terms = scratch.take(ring_.size());
  const Block pulls = scratch.take(ring_.size());
  for (int i = 0; i < x.size(); ++i) e[i] = system_->space().difference<Lanes>(i, x[i], chart_.centre[i]);
  dense::multiply(chart_.projection.data(), 1, a.size(), e, a);
  terms[0] = 1.0;
  for (int i = 1; i < terms.size(); ++i) terms[i] = terms[ring_.parents()[i]] * a[ring_.factors()[i]];
  for (int i = 0; i < terms.size(); ++i) pulls[i] = coefficient(i);
  const Block slopes = scratch.zeros(a.size());
  for (int i = terms.size() - 1; i > 0; --i) {
    pulls[ring_.parents()[i]] += pulls[i] * a[ring_.factors()[i]];
    slopes[ring_.factors()[i]] += pulls[i] * terms[ring_.parents()[i]];
  }
  Lanes value = pulls[0];
  dense::multiply(chart_.projection.data(), a.size(), 1, slopes, gradient);
  if (regulator_) {
    value += regulator_->evaluate(now, x, e, u).cost;
    for (int i = 0; i < x.size(); ++i) gradient[i] += e[i];
  }

  if (has_control_formula(*system_)) {
    system_->feedback(now, x, gradient, u);
  } else {
    u.fill(0.0);
    for (int n = 0; n < u.size() * terms.size(); ++n)
      u[n / terms.size()] += coefficient(terms.size() + n) * terms[n % terms.size()];
    system_->control_set().project(u);
  }
  for (Lanes& each : gradient) each *= system_->horizon().worth(t);
  return {system_->horizon().worth(t) * value};
}

void SeriesLaw::save(Archive& archive) const {
  archive.put_vector("centre", chart_.centre);
  archive.put_matrix("projection", chart_.projection);
  archive.put_matrix("series", table_);
  if (regulator_) archive.put_part("regulator", *regulator_);
}

std::string SeriesLaw::write_c(CSource& source, const Slopes& needed) const {
  const std::string with_regulator = !regulator_ ? ""
                                                 : CSource::fill(R"(
  pulls[0] += $regulator(t, x, e, u);
  for (int i = 0; i < STATES; ++i) gradient[i] += e[i];)",
                                                                 {{"regulator", regulator_->write_c(source, needed)}});
  const std::string control =
      has_control_formula(*system_)
          ? "\n  " + source.feedback() + "(t, x, gradient, u);"
          : CSource::fill(R"(
  for (int j = 0; j < CONTROLS; ++j) {
    real sum = 0;
    for (int i = 0, n = (j + 1) * $size; i < $size; ++i, ++n) sum += (first[n] + share * (second[n] - first[n])) * terms[i];
    u[j] = CLAMP(sum, $bounds[2 * j], $bounds[2 * j + 1]);
  })",
                          {{"size", ring_.size()}, {"bounds", source.numbers(system_->control_set().ends())}});
  return source.function("real taylor(real t, const real *x, real *gradient, real *u)", R"(
  const long row = $step_at(t) / $stride < $last ? $step_at(t) / $stride : $last;
  const real *first = $table + row * $width, *second = row < $last ? first + $width : first;
  const real share = $is_discrete ? 0 : t / ($stride * TIME_STEP) - (real)row;
  real e[STATES], a[$variables], slopes[$variables] = {0}, terms[$size], pulls[$size];
  for (int i = 0; i < STATES; ++i) {
    e[i] = x[i] - $centre[i];
    if ($periods[i] > 0) e[i] -= $periods[i] * MATH(floor)(e[i] / $periods[i] + (real)0.5);
  }
  $project(e, a);
  for (int i = 0; i < $size; ++i) {
    terms[i] = i ? terms[$parents[i]] * a[$factors[i]] : 1;
    pulls[i] = first[i] + share * (second[i] - first[i]);
  }
  for (int i = $size - 1; i > 0; --i) {
    pulls[$parents[i]] += pulls[i] * a[$factors[i]];
    slopes[$factors[i]] += pulls[i] * terms[$parents[i]];
  }
  $back(slopes, gradient);$with_regulator$control
  return pulls[0];)",
                         {{"step_at", source.step_at()},
                          {"stride", stride_of(*system_)},
                          {"last", table_.rows() - 1},
                          {"table", source.matrix(table_)},
                          {"width", table_.cols()},
                          {"is_discrete", system_->setup().is_discrete() ? 1 : 0},
                          {"variables", ring_.variables()},
                          {"size", ring_.size()},
                          {"centre", source.matrix(chart_.centre)},
                          {"periods", source.numbers(system_->setup().periods)},
                          {"project", source.product(chart_.projection)},
                          {"back", source.product(chart_.projection.transpose())},
                          {"parents", source.integers(ring_.parents())},
                          {"factors", source.integers(ring_.factors())},
                          {"with_regulator", with_regulator},
                          {"control", control}});
}

}  // namespace bellman::taylor
