#include <fmt/format.h>

#include "bellman/control/plugin_host.hpp"
#include "experiment/tables.hpp"
#include "host/plugin_table.hpp"

namespace bellman {
namespace {

/// Stands in for a controller whose plugin threw while it was prepared, so that the others can run.
class Unprepared final : public ControllerMethod {
 public:
  explicit Unprepared(std::string message) : message_(std::move(message)) {}
  std::shared_ptr<const Controller> make(const Controllers& /*dependencies*/) const override {
    throw PluginError(message_);
  }
  std::shared_ptr<const Controller> load(const Archive& /*archive*/, const Controllers& dependencies) const override {
    return make(dependencies);
  }

 private:
  std::string message_;
};

}  // namespace

ControllerPlan read_controller_table(const std::string& name, const Tree& table, const Context& context, Tree& resolved,
                                     std::vector<std::string>& faults) {
  const Tree& plugin = *table.find("plugin");
  try {
    const auto method = std::static_pointer_cast<const ControllerMethod>(
        context.host->attach(Kind::controller, table, context, resolved));
    std::string culprit = method->nested_plugins().culprit;
    if (culprit.empty())
      culprit = fmt::format("the plugin '{}', or the problem '{}' under it,", plugin.text, context.problem_name);
    return {name, method, culprit};
  } catch (const PluginError& error) {
    if (context.saved_format > 0) throw;
    faults.emplace_back(error.what());
    resolved = table;
    return {name, std::make_shared<Unprepared>(error.what())};
  }
}

}  // namespace bellman
