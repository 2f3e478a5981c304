#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "formats/run_folder.hpp"

namespace bellman {

/// The largest errors that a check program finds. Those at single points are relative to the size of the result, or to
/// its median over all the points if that is larger.
struct CheckErrors {
  double value = 0;
  double gradient = 0;
  double control = 0;
  double cost = 0;    ///< Of a closed loop, relative to Bellman's.
  double excess = 0;  ///< By how much more a closed loop breaks a constraint than Bellman's.
};

/// In bytes.
struct Footprint {
  std::string compiler;
  std::int64_t code = 0;
  std::int64_t stack = 0;
};

/// The files of an export in a temporary folder, for the C compilers of this machine. Without one, it finds nothing.
class ExportBuild {
 public:
  ExportBuild(const NamedFiles& files, std::string name);
  ~ExportBuild();
  ExportBuild(const ExportBuild&) = delete;
  ExportBuild& operator=(const ExportBuild&) = delete;

  /// With the first of cc, gcc and clang that there is.
  std::optional<CheckErrors> run_check(bool is_optimised) const;
  /// For a Cortex-M4F if there is a compiler for it, and else for this machine.
  std::optional<Footprint> footprint() const;

 private:
  std::string path(const std::string& file) const { return folder_ / file; }

  std::string name_;
  std::filesystem::path folder_;
};

}  // namespace bellman
