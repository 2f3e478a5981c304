#include "bellman/control/fitting_pair.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>

namespace bellman {
namespace {

const char* view_name(View view) {
  return std::array{"linear", "block-linear", "differentiable", "a chain", "self-fitting"}.at(
      static_cast<std::size_t>(view));
}

bool is_fitted_by(const Ansatz& ansatz, const Tree& regressor, const Context& context) {
  return std::ranges::count(ansatz.views(), NestedPlugin<Regressor>::unprepared(regressor, context)->needs()) > 0;
}

std::vector<std::string> all_pairs(const Context& context) {
  std::vector<std::string> pairs;
  for (const std::string& ansatz : context.host->names(Kind::ansatz)) {
    for (const std::string& regressor : context.host->names(Kind::regressor)) {
      if (is_fitted_by(*NestedPlugin<Ansatz>::unprepared(ansatz, context), regressor, context))
        pairs.push_back(fmt::format("{} with {}", ansatz, regressor));
    }
  }
  return pairs;
}

}  // namespace

NestedPlugin<Regressor> regressor_for(const Ansatz& ansatz, const std::string& ansatz_name, Tree& option,
                                      const Tree& candidates, const Context& context) {
  const auto found = std::ranges::find_if(candidates.items, [&](const Tree& candidate) {
    return is_fitted_by(ansatz, candidate.at("plugin", Tree::Type::text), context);
  });
  NestedPlugin<Regressor> regressor(option, found != candidates.items.end() ? *found : candidates.items.at(0), context);
  const View needed = regressor.unprepared()->needs();
  if (std::ranges::count(ansatz.views(), needed) > 0) return regressor;
  throw InputError(regressor.place(),
                   fmt::format("{} needs an ansatz that is {} in its parameters, and {} is not. These pairs fit: {}.",
                               regressor.name(), view_name(needed), ansatz_name, fmt::join(all_pairs(context), ", ")));
}

}  // namespace bellman
