#include "host/library_host.hpp"

#include "bellman/model/traits.hpp"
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
    for (const Tree& choice : defaults_.at("choice", Tree::Type::table).items) {
      const auto suits = [&](const Tree& candidate) { return discrete::is_suited_by(system, candidate); };
      const auto first = std::ranges::find_if(choice.items, suits);
      if (first != choice.items.end() && first->find("use") != nullptr) result.set(choice.key, *first->find("use"));
    }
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
