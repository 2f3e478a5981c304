#include "experiment/controller_table.hpp"

#include <fmt/core.h>

#include "experiment/plugin_table.hpp"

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

bool is_recursion(const Tree& table) { return table.is(Tree::Type::table) && table.find("plugin") == nullptr; }

ControllerPlan read_controller_plugin(const RecursionSource& source, Tree& resolved) {
  PluginTable plugin(source.table);
  auto method = plugin.attach<ControllerMethod>(source.library, source.folder, source.context);
  resolved = plugin.resolved();
  if (source.context.system->noises() > 0 && !method->handles_noise()) {
    throw InputError(plugin.place(), fmt::format("{} cannot handle the noise of this problem. Remove this controller: "
                                                 "the test sets then compare mean costs, with their standard errors.",
                                                 plugin.name()));
  }
  return {source.table.key, std::move(method), fmt::format("the plugin '{}'{}", plugin.name(), source.or_the_problem)};
}

}  // namespace

ControllerPlan read_controller_table(const RecursionSource& source, Tree& resolved, std::vector<std::string>& faults) {
  try {
    if (!is_recursion(source.table)) return read_controller_plugin(source, resolved);
    auto recursion = read_recursion(source, resolved);
    const std::string& ansatz = resolved.find("ansatz")->find("plugin")->text;
    return {source.table.key, std::move(recursion), fmt::format("the ansatz '{}'{}", ansatz, source.or_the_problem)};
  } catch (const PluginError& error) {
    faults.emplace_back(error.what());
    resolved = source.table;
    return {source.table.key, std::make_shared<Unprepared>(error.what())};
  }
}

ControllerPlan read_saved_controller_table(const RecursionSource& source) {
  Tree resolved;
  return is_recursion(source.table) ? ControllerPlan{source.table.key, read_saved_recursion(source)}
                                    : read_controller_plugin(source, resolved);
}

}  // namespace bellman
