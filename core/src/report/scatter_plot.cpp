#include "report/scatter_plot.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "formats/escape.hpp"

namespace bellman {
namespace {

/// Whole decades, laid out from one pixel to another.
struct LogAxis {
  double from;
  double to;
  int low = std::numeric_limits<int>::max();
  int high = std::numeric_limits<int>::min();

  void include(double value) {
    const auto decade = static_cast<int>(std::floor(std::log10(value)));
    low = std::min(low, decade);
    high = std::max(high, decade + 1);
  }
  double at_decade(double decade) const { return std::lerp(from, to, (decade - low) / (high - low)); }
  double operator()(double value) const { return at_decade(std::log10(value)); }
};

std::string svg_text(double x, double y, const std::string& words, const char* anchor, const std::string& more = "") {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}"{}>{}</text>)"
                     "\n",
                     x, y, anchor, more, escape::html(words));
}

std::string svg_line(double x1, double y1, double x2, double y2, const char* colour) {
  return fmt::format(R"(<line x1="{:.1f}" y1="{:.1f}" x2="{:.1f}" y2="{:.1f}" stroke="{}"/>)"
                     "\n",
                     x1, y1, x2, y2, colour);
}

/// Okabe and Ito's, which the colour-blind can tell apart.
const char* colour_of(std::size_t series) {
  constexpr std::array kColours{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"};
  return kColours[series % kColours.size()];
}

std::string marker(double x, double y, std::size_t series, bool is_hollow) {
  constexpr std::array kShapes{"m-4 0a4 4 0 1 0 8 0a4 4 0 1 0 -8 0", "m-3.5 -3.5h7v7h-7z", "m0 -5l4.5 8h-9z",
                               "m0 -5l5 5l-5 5l-5 -5z", "m0 5l4.5 -8h-9z"};
  return fmt::format(R"(<path d="M{:.1f} {:.1f}{}" stroke="{}" stroke-width="1.5" fill="{}"/>)"
                     "\n",
                     x, y, kShapes[series % kShapes.size()], colour_of(series),
                     is_hollow ? "white" : colour_of(series));
}

}  // namespace

std::string ScatterPlot::svg() const {
  constexpr double kLine = 16;
  LogAxis x{70, 520};
  LogAxis y{350, 20};
  for (const Point& point : points) {
    x.include(point.x);
    y.include(point.bar.low);
    y.include(point.bar.high);
  }
  for (LogAxis* axis : {&x, &y}) {
    if (points.empty()) axis->include(1);
  }

  std::string body;
  for (int decade = x.low; decade <= x.high; ++decade) {
    body += svg_line(x.at_decade(decade), y.from, x.at_decade(decade), y.to, decade == x.low ? "black" : "#ddd");
    body += svg_text(x.at_decade(decade), y.from + kLine, fmt::format("{:g}", std::pow(10, decade)), "middle");
  }
  for (int decade = y.low; decade <= y.high; ++decade) {
    body += svg_line(x.from, y.at_decade(decade), x.to, y.at_decade(decade), decade == y.low ? "black" : "#ddd");
    body += svg_text(x.from - 6, y.at_decade(decade) + 4, fmt::format("{:g}", std::pow(10, decade)), "end");
  }
  body += svg_text((x.from + x.to) / 2, y.from + 2.4 * kLine, x_title, "middle");
  body += svg_text(-(y.from + y.to) / 2, kLine, y_title, "middle", R"svg( transform="rotate(-90)")svg");
  for (const Point& point : points) {
    body += svg_line(x(point.x), y(point.bar.low), x(point.x), y(point.bar.high), colour_of(point.series));
    body += marker(x(point.x), y(point.y), point.series, point.is_hollow);
    if (labels.size() > 1)
      body += svg_text(x(point.x) + 6, y(point.y) - 4, std::to_string(point.label + 1), "start", R"( font-size="9")");
  }
  if (points.empty()) body += svg_text((x.from + x.to) / 2, (y.from + y.to) / 2, "nothing to show", "middle");

  double line = y.to;
  std::size_t longest = 0;
  const auto add_to_legend = [&](const std::string& words) {
    body += svg_text(x.to + 42, line + 4, words, "start");
    line += kLine;
    longest = std::max(longest, words.size());
  };
  for (std::size_t n = 0; n < series.size(); ++n) {
    body += marker(x.to + 30, line, n, false);
    add_to_legend(series[n]);
  }
  if (std::ranges::any_of(points, &Point::is_hollow)) add_to_legend("hollow: " + hollow_means);
  line += kLine;
  for (std::size_t n = 0; n < labels.size(); ++n) {
    if (labels.size() > 1) body += svg_text(x.to + 36, line + 4, std::to_string(n + 1), "end");
    add_to_legend(labels[n]);
  }
  return fmt::format(
      R"(<svg xmlns="http://www.w3.org/2000/svg" width="{0:.0f}" height="{1:.0f}" viewBox="0 0 {0:.0f} {1:.0f}" )"
      R"(font-family="sans-serif" font-size="12">)"
      "\n"
      R"(<rect width="100%" height="100%" fill="white"/>)"
      "\n{2}</svg>\n",
      x.to + 52 + 7.0 * static_cast<double>(longest), std::max(y.from + 3 * kLine, line), body);
}

}  // namespace bellman
