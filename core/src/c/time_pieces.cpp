#include "c/time_pieces.hpp"

#include <fmt/format.h>

#include <map>
#include <numbers>
#include <numeric>
#include <optional>
#include <utility>

#include "bellman/expr/c_statements.hpp"

namespace bellman {
namespace {

class TimeFit {
 public:
  /// Column k holds the factor of T_k for every constant.
  using Series = Matrix;

  TimeFit(const TimeGrid& time, const std::function<Recording(double)>& at) : at_(at) {
    constexpr int kMostTimes = 4000;
    const int count = std::min(kMostTimes, 2 * time.steps);
    for (int k = 0; k <= count; ++k) {
      const double t = count == 2 * time.steps ? k * time.step / 2 : time.horizon() * k / count;
      const Sample& sample = grid_[t] = sample_at(t);
      sizes_[sample.shape] = sizes_[sample.shape].cwiseMax(sample.constants.cwiseAbs());
    }
  }

  /// Interpolates at Chebyshev's points with both ends, and checks between them and at the times of the grid.
  std::optional<Series> fit(double from, double to) {
    const auto node = [&](double j) {
      return std::clamp(std::lerp(from, to, (1 - std::cos(std::numbers::pi * j / kDegree)) / 2), from, to);
    };
    const Sample first = sample_at(from);
    Series series = Matrix::Zero(first.constants.size(), kDegree + 1);
    for (int j = 1; j <= kDegree; ++j) {
      const Sample sample = sample_at(node(j));
      if (sample.shape != first.shape) return std::nullopt;
      const Vector change = difference(sample.constants, first.constants) * (j == kDegree ? 1.0 : 2.0) / kDegree;
      for (int k = 0; k <= kDegree; ++k) {
        series.col(k) +=
            (k % kDegree == 0 ? 0.5 : 1) * std::cos(std::numbers::pi * k * (kDegree - j) / kDegree) * change;
      }
    }
    const Vector tolerance = kTolerance * sizes_[first.shape];
    const auto holds = [&](double t, const Sample& sample) {
      if (sample.shape != first.shape) return false;
      const double angle = to > from ? std::acos(std::clamp(2 * (t - from) / (to - from) - 1, -1.0, 1.0)) : 0;
      Vector error = difference(sample.constants, first.constants);
      for (int k = 0; k <= kDegree; ++k) error -= std::cos(k * angle) * series.col(k);
      return (error.array() == 0 || error.array().abs() <= tolerance.array()).all();
    };
    for (int j = 0; j < kDegree; ++j) {
      if (!holds(node(j + 0.5), sample_at(node(j + 0.5)))) return std::nullopt;
    }
    for (auto entry = grid_.lower_bound(from); entry != grid_.upper_bound(to); ++entry) {
      if (!holds(entry->first, entry->second)) return std::nullopt;
    }
    series.col(0) += first.constants;
    return series;
  }

  Recording as_recording(double from, double to, int inputs, const Series& series) {
    const Recording shape = at_(from);
    return record(inputs, static_cast<int>(shape.outputs.size()), [&](In<Traced> x, Out<Traced> results) {
      const Traced s = to > from ? clamp(2 * (Traced::time() - from) / (to - from) - 1, -1, 1) : 0;
      std::vector<Traced> chebyshev{1, s};
      for (int k = 2; k <= kDegree; ++k) chebyshev.push_back(2 * s * chebyshev[k - 1] - chebyshev[k - 2]);
      std::vector<Traced> constants;
      for (const auto& row : series.rowwise()) {
        Traced sum = row[0];
        for (int k = 1; k <= kDegree; ++k) {
          if (std::abs(row[k]) > 4e-15 * row.cwiseAbs().maxCoeff()) sum += row[k] * chebyshev[k];
        }
        constants.push_back(sum);
      }
      const std::vector<Traced> values = shape.replay(x, constants);
      for (int i = 0; i < results.size(); ++i) results[i] = values[shape.outputs[i]];
    });
  }

 private:
  static constexpr int kDegree = 16;
  static constexpr double kTolerance = 1e-12;  // of the largest size that a constant has

  struct Sample {
    std::size_t shape = 0;
    Vector constants;
  };

  /// An infinite constant that stays as it is does not change.
  static Vector difference(const Vector& a, const Vector& b) {
    return a.binaryExpr(b, [](double p, double q) { return p == q || (std::isnan(p) && std::isnan(q)) ? 0 : p - q; });
  }

  Sample sample_at(double t) {
    Recording recording = at_(t);
    Sample sample{0, Eigen::Map<const Vector>(recording.constants.data(), std::ssize(recording.constants))};
    while (sample.shape < shapes_.size() && !shapes_[sample.shape].has_shape_of(recording)) ++sample.shape;
    if (sample.shape == shapes_.size()) {
      shapes_.push_back(std::move(recording));
      sizes_.emplace_back(sample.constants.cwiseAbs());
    }
    return sample;
  }

  const std::function<Recording(double)>& at_;
  std::vector<Recording> shapes_;
  std::vector<Vector> sizes_;  // for each shape
  std::map<double, Sample> grid_;
};

}  // namespace

std::vector<TimePiece> fit_in_time(const TimeGrid& time, int inputs, const std::function<Recording(double t)>& at) {
  constexpr std::size_t kMostPieces = 1000;
  TimeFit fitter(time, at);
  std::vector<TimePiece> pieces;
  // Each piece is as long as it can be. Halving finds a jump to the last bit.
  for (double from = 0; from <= time.horizon(); from = std::nextafter(pieces.back().end, kInfinity)) {
    double good = time.horizon();
    std::optional<TimeFit::Series> series = fitter.fit(from, good);
    if (!series) {
      double bad = std::exchange(good, from);
      series = fitter.fit(from, from);
      for (double middle = std::midpoint(good, bad); good < middle && middle < bad; middle = std::midpoint(good, bad)) {
        std::optional<TimeFit::Series> longer = fitter.fit(from, middle);
        (longer ? good : bad) = middle;
        if (longer) series = std::move(longer);
      }
    }
    if (!series || pieces.size() == kMostPieces)
      throw InputError(fmt::format("it changes too roughly in time to be followed beyond t = {:.6g}", from));
    pieces.push_back({good, fitter.as_recording(from, good, inputs, *series).as_formulas()});
  }
  return pieces;
}

std::string statements_of(CSource& source, const expr::Formulas& formulas, const std::vector<std::string>& inputs,
                          const std::vector<std::string>& targets) {
  const auto staircase = [&](const expr::Staircase& table) {
    if (table.forecast >= 0) return source.forecast_of(table.forecast);
    if (table.breaks.empty())
      return source.function("real entry(real at)", "\n  return $values[at > 0 ? (at < $last ? (long)at : $last) : 0];",
                             {{"last", std::ssize(table.values) - 1}, {"values", source.numbers(table.values)}});
    return source.function("real staircase(real at)", R"(
  long low = 0, high = $count;
  while (low < high) {
    const long middle = (low + high) / 2;
    if (at < $breaks[middle]) high = middle; else low = middle + 1;
  }
  return $values[low];)",
                           {{"count", std::ssize(table.breaks)},
                            {"breaks", source.numbers(table.breaks)},
                            {"values", source.numbers(table.values)}});
  };
  return c_statements(formulas, inputs, targets, {[&](double value) { return source.number(value); }, staircase});
}

std::string write_pieces(CSource& source, const std::vector<TimePiece>& pieces, std::string_view head,
                         std::string_view call, const std::function<std::string(const expr::Formulas&)>& write) {
  std::string choice;
  for (const auto& [end, formulas] : pieces) {
    std::string piece = source.function(head, write(formulas));
    if (pieces.size() == 1) return piece;
    // Single precision keeps the side on which a round time lies.
    const double next = std::nextafter(end, kInfinity);
    const bool is_open = fmt::formatted_size("{}", next) < fmt::formatted_size("{}", end);
    const std::string condition =
        fmt::format("if (t {} {}) ", is_open ? "<" : "<=", source.number(is_open ? next : end));
    choice += fmt::format("\n  {}{}{}({});", choice.empty() ? "" : "else ", end < pieces.back().end ? condition : "",
                          piece, call);
  }
  return source.function(head, choice);
}

}  // namespace bellman
