#pragma once

#include <fmt/format.h>

#include <string>

#include "bellman/base/cluster.hpp"
#include "bellman/base/errors.hpp"

namespace bellman {

namespace judging {
/// A NumericalError that has its culprit. Unlike a plugin's other errors, it is no slip, and another method may do.
struct Breakdown : PluginError {
  using PluginError::PluginError;
};
}  // namespace judging

/// Runs `action`, and names the culprit in whatever it throws. The innermost name stands.
template <class Action> auto blaming(const std::string& culprit, const Action& action) {
  try {
    return action();
  } catch (const Interrupted&) {
    throw;
  } catch (const PluginError&) {
    throw;
  } catch (const std::bad_alloc&) {
    throw PluginError(
        fmt::format("{} ran out of memory. Lower the number of samples or the size of the ansatz.", culprit));
  } catch (const NumericalError& error) {
    throw judging::Breakdown(fmt::format("{} broke down: {}", culprit, error.what()));
  } catch (const std::exception& error) {
    throw PluginError(
        fmt::format("{} threw: {}", culprit, *error.what() != 0 ? error.what() : "an exception without a message."));
  } catch (...) {
    throw PluginError(fmt::format("{} threw something that is not a std::exception.", culprit));
  }
}

}  // namespace bellman
