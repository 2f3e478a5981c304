#include "host/library_host.hpp"

#include "bellman/model/system.hpp"
#include "formats/toml.hpp"
#include "host/plugin_table.hpp"

namespace bellman {
namespace {

class LibraryHost final : public PluginHost {
 public:
  LibraryHost(std::shared_ptr<const PluginLibrary> library, std::filesystem::path folder)
      : library_(std::move(library)), folder_(std::move(folder)) {}

  Tree defaults(const System& system) const override {
    Tree result = defaults_;
    const auto overlay = [&](const char* key) {
      for (const Tree& entry : defaults_.at(key, Tree::Type::table).items) result.set(entry.key, entry);
    };
    if (system.states() <= 3) overlay("few_states");

    if (!system.is_affine_quadratic()) overlay("general");
    const int size = system.states() + system.controls();
    if (system.is_affine_quadratic() ? system.setup().smooth_states || size > 48 : size > 96) overlay("many_states");
    if (system.setup().smooth_states) overlay("smooth_states");
    if (system.noises() > 0) overlay("noise");
    if (system.noises() > 0 && system.setup().is_discrete()) overlay("noisy_steps");
    if (!system.dynamics().has_dynamics()) overlay("black_box");
    return result;
  }

  std::vector<std::string> names(Kind kind) const override { return library_->names(kind); }

  std::unique_ptr<Plugin> create(Kind kind, const Tree& name) const override {
    return std::unique_ptr<Plugin>(library_->entry_of_kind(kind, name.text, name.place).create());
  }

  Tree complete(const Tree& given, const Tree& fallback) const override {
    return PluginTable(given, &fallback).completed();
  }

  std::shared_ptr<const Method> attach(Kind kind, const Tree& table, const Context& context,
                                       Tree& resolved) const override {
    PluginTable plugin(table);
    std::shared_ptr<const Method> method = plugin.attach(kind, *library_, folder_, context);
    resolved = plugin.resolved();
    return method;
  }

 private:
  std::shared_ptr<const PluginLibrary> library_;
  std::filesystem::path folder_;
  Tree defaults_ = read_defaults_file();
};

}  // namespace

Tree read_defaults_file() { return read_toml(bundled_folder() / "defaults.toml"); }

std::shared_ptr<const PluginHost> make_host(std::shared_ptr<const PluginLibrary> library,
                                            std::filesystem::path folder) {
  return std::make_shared<LibraryHost>(std::move(library), std::move(folder));
}

}  // namespace bellman
