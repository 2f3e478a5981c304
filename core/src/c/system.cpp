// The twins in C of TimeGrid::step_at and the terminal cost.

#include "bellman/model/greedy.hpp"
#include "c/equations.hpp"
#include "c/source_parts.hpp"

namespace bellman {

std::string CSource::step_at() {
  return function("int step_at(real t)", R"(
  const real k = t / TIME_STEP$rounding;
  return k > 0 ? (k < $steps ? (int)k : $steps) : 0;)",
                  {{"steps", system_.time().steps}, {"rounding", is_single_ ? " * 1.0000003f" : " + 1e-9"}});
}

std::string CSource::round() {
  std::string code;
  for (int j = 0; j < system_.controls(); ++j) {
    const std::span<const double> choices = system_.control_set().choices_of(j);
    if (choices.empty()) continue;
    code += fmt::format("\n  if (!isnan(u[{0}])) u[{0}] = ", j);
    for (std::size_t n = choices.size() - 1; n > 0; --n)
      code += fmt::format("u[{}] > {} ? {} : ", j, number((choices[n - 1] + choices[n]) / 2), number(choices[n]));
    code += number(choices[0]) + ";";
  }
  return function("void round_to_choices(real *u)", code);
}

std::string CSource::positions() {
  std::vector<double> table;
  for (int position = 0; position < system_.control_set().positions(); ++position) {
    for (const Interval& fixed :
         system_.control_set().at_position(position, std::vector(system_.controls(), Interval{kNan, kNan})))
      table.push_back(fixed.low);
  }
  return numbers(table);
}

std::string CSource::forecast_of(int signal) {
  if (outer_ != nullptr) return outer_->forecast_of(signal);
  return function("real given(real t)", R"(
  const real place = forecast ? (t - forecast[0]) / TIME_STEP + $rounding : 0;
  if (!forecast || isinf(forecast[$first])) return INFINITY;
  return forecast[$first + (place > 0 ? (place < $last ? (int)place : $last) : 0)];)",
                  {{"first", 1 + signal * forecast_steps()},
                   {"last", forecast_steps() - 1},
                   {"rounding", number(is_single_ ? 2e-7 * system_.time().steps : 1e-11)}});
}

std::string CSource::feedback() {
  if (!parts_->feedback.empty()) return parts_->feedback;
  return parts_->feedback = discrete::Greedy(system_).write_c(*this, parts_->steered_states);
}

const Slopes& CSource::steered_states() {
  parts_->steered_states.resize(system_.states());
  if (system_.is_affine_quadratic() && !system_.setup().mesh) feedback();
  return parts_->steered_states;
}

std::string CSource::terminal_cost() {
  if (!parts_->terminal_cost.empty()) return parts_->terminal_cost;
  if (system_.is_infinite()) {  // a stationary controller never gets there
    return parts_->terminal_cost = function("real no_end(const real *x, real *gradient)", R"(
  for (int i = 0; gradient && i < STATES; ++i) gradient[i] = 0 * x[i];
  return 0;)");
  }
  const auto inputs = entries({{number(system_.time().horizon()), kScalar}, {"x", system_.states()}});
  const auto targets = entries({{"value", kScalar}, {"slopes", system_.states()}});
  return parts_->terminal_cost =
             function("real terminal_cost(const real *x, real *gradient)", R"(
  real value, slopes[STATES];$statements
  for (int i = 0; gradient && i < STATES; ++i) gradient[i] = slopes[i];
  return value;)",
                      {{"statements", statements_of(*this, record_terminal_cost(system_), inputs, targets)}});
}

}  // namespace bellman
