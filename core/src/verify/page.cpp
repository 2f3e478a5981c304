
#include <fmt/format.h>

#include <algorithm>
#include <functional>

#include "formats/bytes.hpp"
#include "formats/escape.hpp"
#include "formats/toml.hpp"
#include "host/plugin_library.hpp"
#include "verify/record.hpp"

namespace bellman {
namespace {

constexpr std::string_view kPage = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{style}
svg {{ font-size: 11px; }}
.frame {{ fill: none; stroke: #555; }}
.success {{ fill: #8a97a3; fill-opacity: 0.4; }}
.failure {{ fill: #c8321e; }}
.found {{ stroke: #6a1b9a; stroke-width: 1.6; }}
.worst {{ fill: none; stroke: #0b62b0; stroke-width: 1.4; }}
</style>
</head>
<body>
<h1>{title}</h1>
{verdict}<h2>Where it fails</h2>
<p class="note">Initial states. Grey dots succeeded, and red dots failed. Purple crosses are failures that the search
found, and blue rings are its worst successes. The axes are those that best tell the bad states from the others.</p>
<div class="panels">
{maps}</div>
<h2>The worst states</h2>
<div class="scroll"><table>
<thead><tr><th class="label">status</th><th class="number">cost</th><th class="number">optimum</th>
<th class="number">excess</th><th class="label">state</th></tr></thead>
<tbody>
{rows}</tbody></table></div>
<h2>The states and the disturbances</h2>
<pre>{conditions}</pre>
</body>
</html>
)";

struct MapAxis {
  std::string name;
  std::function<double(const Finding&)> of;
};

/// How far the bad states differ from all, in their mean or in their spread.
double contrast_of(const MapAxis& axis, const Verification& verification) {
  const auto mean_and_spread = [&](const std::vector<const Finding*>& findings) {
    Statistics values;
    for (const Finding* finding : findings) values.add(axis.of(*finding));
    return std::pair(values.mean(), values.count() > 1 ? values.standard_error() * std::sqrt(values.count()) : 0);
  };
  std::vector<const Finding*> bad = verification.worst();
  if (!bad.empty() && bad[0]->has_failed()) std::erase_if(bad, [](const Finding* one) { return !one->has_failed(); });
  std::vector<const Finding*> all(verification.drawn.size());
  std::ranges::transform(verification.drawn, all.begin(), [](const Finding& finding) { return &finding; });
  const auto [mean, spread] = mean_and_spread(all);
  const auto [bad_mean, bad_spread] = mean_and_spread(bad);
  return spread > 0 && !bad.empty() ? (std::abs(bad_mean - mean) + std::abs(bad_spread - spread)) / spread : 0;
}

std::vector<MapAxis> axes_of(const Verification& verification, const Setup& setup) {
  constexpr std::size_t kMostAxes = 4;
  if (setup.smooth_states) {
    return {{"mean of the state", [](const Finding& run) { return run.state.mean(); }},
            {"its largest entry", [](const Finding& run) { return run.state.maxCoeff(); }},
            {"its smallest entry", [](const Finding& run) { return run.state.minCoeff(); }}};
  }
  std::vector<std::pair<double, int>> ranked(setup.first_previous());
  const auto axis = [&](int i) { return MapAxis{setup.states[i], [i](const Finding& run) { return run.state[i]; }}; };
  for (int i = 0; i < setup.first_previous(); ++i) ranked[i] = {-contrast_of(axis(i), verification), i};
  std::ranges::sort(ranked);
  std::vector<MapAxis> axes(std::min(ranked.size(), kMostAxes));
  for (std::size_t n = 0; n < axes.size(); ++n) axes[n] = axis(ranked[n].second);
  if (axes.size() == 1) axes.push_back({"cost", [](const Finding& run) { return run.outcome.cost; }});
  return axes;
}

/// From an axis to the pixels of a map.
class MapScale {
 public:
  MapScale(const MapAxis& axis, const Verification& verification, double from, double to)
      : axis_(axis), from_(from), to_(to) {
    for (const auto* findings : {&verification.drawn, &verification.search.findings}) {
      for (const Finding& finding : *findings) {
        const double value = axis.of(finding);
        if (std::isfinite(value)) range_ = {std::min(range_.low, value), std::max(range_.high, value)};
      }
    }
    if (range_.low > range_.high) range_ = {0, 0};
    const double margin = range_.low < range_.high ? 0.06 * range_.radius() : 1 + std::abs(range_.low);
    range_ = {range_.low - margin, range_.high + margin};
  }

  double pixel(double value) const {
    return std::lerp(from_, to_, std::min(1.0, (value - range_.low) / (range_.high - range_.low)));
  }
  double pixel(const Finding& finding) const { return pixel(axis_.of(finding)); }

  /// Round numbers.
  std::vector<double> ticks() const {
    double gap = std::pow(10.0, std::floor(std::log10(range_.radius() / 1.5)));
    for (const double factor : {2.0, 2.5, 2.0}) gap *= range_.radius() > 3.2 * gap ? factor : 1;
    std::vector<double> values;
    const double first = std::ceil(range_.low / gap);
    for (int n = 0; n < 8 && (first + n) * gap <= range_.high; ++n) values.push_back((first + n) * gap);
    return values;
  }

 private:
  const MapAxis& axis_;
  double from_;
  double to_;
  Interval range_{kInfinity, -kInfinity};
};

std::string map_of(const MapAxis& across, const MapAxis& up, const Verification& verification) {
  const MapScale x(across, verification, 60, 350);
  const MapScale y(up, verification, 260, 10);
  std::string svg = fmt::format(
      R"svg(<figure><svg viewBox="0 0 360 300" role="img" aria-label="{0} and {1}">
<rect class="frame" x="60" y="10" width="290" height="250"/><text x="205" y="294" text-anchor="middle">{0}</text>
<text transform="translate(12 135) rotate(-90)" text-anchor="middle">{1}</text>)svg",
      escape::html(across.name), escape::html(up.name));
  for (const double tick : x.ticks())
    svg += fmt::format(
        R"(<path class="frame" d="M{0:.1f} 260v4"/><text x="{0:.1f}" y="276" text-anchor="middle">{1:.6g}</text>)",
        x.pixel(tick), tick);
  for (const double tick : y.ticks())
    svg += fmt::format(
        R"(<path class="frame" d="M60 {0:.1f}h-4"/><text x="54" y="{0:.1f}" dy="4" text-anchor="end">{1:.6g}</text>)",
        y.pixel(tick), tick);
  const auto circle = [&](const Finding& finding, const char* kind, double radius) {
    return fmt::format(R"(<circle class="{}" cx="{:.1f}" cy="{:.1f}" r="{}"/>)", kind, x.pixel(finding),
                       y.pixel(finding), radius);
  };
  std::string failures;
  for (const Finding& finding : verification.drawn)
    finding.has_failed() ? failures += circle(finding, "failure", 2) : svg += circle(finding, "success", 1.5);
  for (const Finding& finding : verification.search.findings) {
    failures += finding.has_failed() ? fmt::format(R"(<path class="found" d="M{:.1f} {:.1f}m-4 -4l8 8m0 -8l-8 8"/>)",
                                                   x.pixel(finding), y.pixel(finding))
                                     : circle(finding, "worst", 4);
  }
  return svg + failures + "</svg></figure>\n";
}

std::string rows_of(const Verification& verification, const Setup& setup) {
  constexpr std::size_t kMostRows = 20;
  constexpr int kMostEntries = 12;
  std::vector<const Finding*> worst = verification.worst();
  worst.resize(std::min(worst.size(), kMostRows));
  std::string rows;
  for (const Finding* finding : worst) {
    rows += fmt::format("<tr><td>{}</td>", finding->has_failed() ? finding->failure : "ok");
    for (const double number : {finding->outcome.cost, finding->optimum, finding->outcome.excess})
      rows += fmt::format(R"(<td class="number">{}</td>)", std::isnan(number) ? "" : fmt::format("{:.5g}", number));
    rows += "<td>";
    for (int i = 0; i < std::min<Eigen::Index>(finding->state.size(), kMostEntries); ++i)
      rows += fmt::format("{}{} = {:.4g}", i > 0 ? ", " : "", escape::html(setup.states[i]), finding->state[i]);
    rows += finding->state.size() > kMostEntries ? ", ...</td></tr>\n" : "</td></tr>\n";
  }
  return rows;
}

}  // namespace

std::string verification_page(const Verification& verification, const Tree& record, const Setup& setup) {
  std::string verdict;
  for (const std::string& paragraph : verification_text(record))
    verdict += fmt::format("<p class=\"{}\">{}</p>\n", verdict.empty() ? "lead" : "words", escape::html(paragraph));
  const std::vector<MapAxis> axes = axes_of(verification, setup);
  std::string maps;
  for (std::size_t up = 1; up < axes.size(); ++up) {
    for (std::size_t across = 0; across < up; ++across) maps += map_of(axes[across], axes[up], verification);
  }
  const std::string title = fmt::format("Verification of {}: {}", record.find("controller")->text,
                                        record.find("passed")->boolean ? "nothing failed" : "it fails");
  return fmt::format(kPage, fmt::arg("title", escape::html(title)),
                     fmt::arg("style", read_bytes(bundled_folder() / "report/style.css", 1U << 20U)),
                     fmt::arg("verdict", verdict), fmt::arg("maps", maps),
                     fmt::arg("rows", rows_of(verification, setup)),
                     fmt::arg("conditions", escape::html(to_toml(*record.find("states")))));
}

}  // namespace bellman
