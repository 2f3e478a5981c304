#include "bellman/base/plugin.hpp"

// A plugin from another version of Bellman. Its entry must never be used.
extern "C" {
[[gnu::visibility("default")]] extern const int bellman_abi_version = bellman::kAbiVersion + 1;
[[gnu::visibility("default")]] extern const bellman::PluginEntry bellman_plugin = {};
}
