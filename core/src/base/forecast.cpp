#include "bellman/base/forecast.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace bellman::online {
namespace {

const ForecastScope*& innermost_scope() {
  thread_local const ForecastScope* scope = nullptr;
  return scope;
}

}  // namespace

ForecastScope::ForecastScope(std::span<const Forecast> forecasts, double now, double step)
    : forecasts_(forecasts),
      now_(now),
      step_(step),
      outer_(forecasts.empty() ? nullptr : std::exchange(innermost_scope(), this)) {}

ForecastScope::~ForecastScope() {
  if (!forecasts_.empty()) innermost_scope() = outer_;
}

double ForecastScope::value(int signal, double t) {
  const ForecastScope* const scope = innermost_scope();
  if (scope == nullptr || signal >= std::ssize(scope->forecasts_) || scope->forecasts_[signal].values.empty())
    return std::numeric_limits<double>::infinity();
  const auto& [values, age] = scope->forecasts_[signal];
  const double place = static_cast<double>(age) + (t - scope->now_) / scope->step_ + 1e-11;
  return values[place > 0 ? static_cast<std::size_t>(std::min(place, static_cast<double>(values.size() - 1))) : 0];
}

}  // namespace bellman::online
