#pragma once

#include <span>
#include <vector>

namespace bellman::online {

/// The values of a signal, one for each step. The last is held.
struct Forecast {
  std::vector<double> values{};  ///< Empty leaves the problem's own example in force.
  long age = 0;                  ///< How many of them have passed.
};

/// While it lives, the equations that this thread evaluates read these forecasts. So one model, compiled once, serves
/// loops with different futures.
class ForecastScope {
 public:
  /// @param forecasts  in the order of Setup::forecasts.
  /// @param now  the time that the equations have for the present.
  ForecastScope(std::span<const Forecast> forecasts, double now, double step);
  ~ForecastScope();
  ForecastScope(const ForecastScope&) = delete;
  ForecastScope& operator=(const ForecastScope&) = delete;

  /// Infinite if there is no forecast of that signal.
  static double value(int signal, double t);

 private:
  std::span<const Forecast> forecasts_;
  double now_;
  double step_;
  const ForecastScope* outer_;
};

}  // namespace bellman::online
