#include "bellman/base/single_state.hpp"
#include "bellman/c/scheduled_law.hpp"
#include "bellman/methods/regulator.hpp"
#include "bellman/model/greedy.hpp"

namespace bellman::discrete {
namespace {

Array array_of(int count, const auto& matrix) {
  Array array;
  for (int k = 0; k < count; ++k) {
    const RowMatrix rows = matrix(k);
    array.shape = {count, rows.rows(), rows.cols()};
    array.data.insert(array.data.end(), rows.data(), rows.data() + rows.size());
  }
  return array;
}

}  // namespace

LinearFeedback::LinearFeedback(std::shared_ptr<const System> system, std::shared_ptr<const ScheduledLaw> law)
    : system_(std::move(system)),
      law_(std::move(law)),
      stride_(law_->has_gains() ? 1 : system_->time().steps / (law_->times() - 1)) {
  if (law_->has_gains()) return;
  references_.resize(system_->time().steps + 1, system_->states());
  bool moves = false;
  for (int k = 0; k < references_.rows(); ++k) {
    references_.row(k) = system_->reference(system_->time().time(k));
    moves = moves || references_.row(k) != references_.row(0);
  }
  if (!moves) references_ = RowMatrix(references_.row(0));
}

Prediction LinearFeedback::evaluate(double t, ConstBlock x, Block gradient, Block u) const {
  const int k = system_->horizon().piece_at(system_->time().step_at(t));
  const int row = k / stride_;
  Lanes value = law_->value(row, x, gradient, law_->has_gains() ? 0 : t / system_->time().time(stride_) - row);
  if (const double worth = system_->horizon().worth(t); worth != 1) {
    value *= worth;
    for (Lanes& each : gradient) each *= worth;
  }
  if (law_->has_gains()) {
    control_at(t, x, u);
    return {value};
  }
  Scratch scratch;
  const Block reference = scratch.take(x.size());
  for (int i = 0; i < x.size(); ++i) reference[i] = references_(k % references_.rows(), i);
  system_->feedback(t, reference, gradient, u);
  return {value};
}

void LinearFeedback::control_at(double t, ConstBlock x, Block u) const {
  if (!law_->has_gains()) return Law::control_at(t, x, u);
  const int k = system_->horizon().piece_at(system_->time().step_at(t));
  law_->control(k, x, u);
  if (!system_->is_bounded()) return;
  Scratch scratch;
  const Block p = scratch.take(u.size());
  dense::multiply(law_->weights[k].data(), 1, u.size(), u, p);
  for (Lanes& each : p) each *= -2;
  minimise_in_box(law_->weights[k], p, system_->setup().bounds, u);
}

/// A polynomial is soon wrong beyond its nodes.
Mask LinearFeedback::is_outside(double /*t*/, ConstBlock x) const {
  Mask outside{};
  for (auto [i, end] = system_->space().tunables(); i < end; ++i) {
    const Interval& range = system_->setup().domain[i];
    outside = outside | (abs(x[i] - range.middle()) > (1 + 1e-9) * range.radius());
  }
  return outside;
}

std::int64_t LinearFeedback::parameters() const {
  const std::int64_t n = law_->layout.n;
  return law_->schedule.nodes() * (n + 1) * (n + 2) / 2 + (law_->is_low_rank() ? 1 : 0);
}

void LinearFeedback::save(Archive& archive) const {
  const int steps = law_->times() - (law_->is_plain ? 1 : 0);
  if (law_->has_gains()) archive.put("gain_weights", array_of(steps, [&](int k) { return law_->weights[k]; }));
  if (!law_->is_plain) return archive.put("schedule", law_->table);
  archive.put("riccati", array_of(law_->times(), [&](int k) { return law_->form(k); }));
  if (law_->has_gains()) archive.put("gains", array_of(steps, [&](int k) { return law_->gain(k); }));
  if (!law_->is_low_rank()) return;
  archive.put_matrix("projection", law_->frame.projection);
  archive.put_vector("projection_centre", law_->frame.centre);
  archive.put_vector("projection_weights", law_->frame.weights);
  archive.put_vector("rest", law_->frame.rest);
}

std::string LinearFeedback::write_c(CSource& source, const Slopes& needed) const {
  constexpr const char* kHead = "real regulator(real t, const real *x, real *gradient, real *u)";
  if (!law_->has_gains()) {
    return source.function(kHead, R"(
  const long k = $step_at(t), row = k / $stride;
  const real value = $value(row, t / ($stride * TIME_STEP) - row, x, gradient);
  $feedback(t, $references + k * $shift, gradient, u);
  return value;)",
                           {{"step_at", source.step_at()},
                            {"stride", stride_},
                            {"value", write_value_c(source, *law_, needed)},
                            {"feedback", source.feedback()},
                            {"references", source.matrix(references_)},
                            {"shift", references_.rows() > 1 ? references_.cols() : 0}});
  }
  // A plain law may take over from a fitted value, whose feedback then reads some of the slopes.
  const bool has_value = std::ranges::count(needed, true) >= (law_->is_plain ? 1 : std::ssize(needed));
  return source.function(kHead, R"(
  const long k = $step;
  $control(k, x, u);
  for (int i = 0; i < STATES; ++i) gradient[i] = 0;
  return $value;)",
                         {{"step", law_->times() > 1 ? source.step_at() + "(t)" : "0"},
                          {"control", write_control_c(source, *law_, has_value)},
                          {"value", has_value ? write_value_c(source, *law_, needed) + "(k, 0, x, gradient)" : "0"}});
}

}  // namespace bellman::discrete
