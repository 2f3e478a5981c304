#pragma once

#include <string>
#include <vector>

#include "bellman/base/options.hpp"

namespace bellman {

/// Points on two logarithmic axes, as an SVG file that needs no script and no font of its own.
struct ScatterPlot {
  struct Point {
    double x;
    double y;
    Interval bar;        ///< Along y.
    std::size_t series;  ///< Its colour and shape.
    std::size_t label;   ///< Shown as a number, which the legend explains.
    bool is_hollow;
  };

  std::string x_title;
  std::string y_title;
  std::vector<std::string> series;
  std::vector<std::string> labels{};
  std::vector<Point> points{};
  std::string hollow_means{};

  std::string svg() const;
};

}  // namespace bellman
