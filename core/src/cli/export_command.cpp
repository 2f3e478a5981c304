#include <fmt/format.h>

#include "bellman/base/progress.hpp"
#include "bellman/base/text.hpp"
#include "cli/commands.hpp"
#include "export/c_files.hpp"

namespace bellman {
namespace {

void require_prefix(const std::string& name) {
  constexpr std::size_t kLongest = 50;

  const Place place{"--name " + name};
  if (name.size() > kLongest || !ascii::is_letter(name[0]) || !std::ranges::all_of(name, ascii::is_in_identifier))
    throw InputError(place,
                     "this cannot begin a name in C. Give a letter, and then up to 49 letters, digits or underscores.");
  if (name == "float" || name == "math" || name == "stdint" || name == "stdio" || name == "stdlib")
    throw InputError(place, "its header would hide that of the C library. Choose another name.");
}

/// The programs of NAME have the file names of controllers that are called NAME_example and NAME_check.
void require_own_files(const std::filesystem::path& folder, const std::string& name) {
  for (const std::string ending : {"_example", "_check"}) {
    for (const std::string& other :
         {name + ending, name.ends_with(ending) ? name.substr(0, name.size() - ending.size()) : ""}) {
      if (other.empty() || !exists(folder / (other + ".h")) || !exists(folder / (other + "_check.c"))) continue;
      throw InputError({"--name " + name},
                       fmt::format("it would share the file {}.c with the export '{}' in {}. Choose another name or "
                                   "folder.",
                                   std::max(name, other), other, folder.string()));
    }
  }
}

CExport checked_export(const Arguments& arguments, const SavedController& saved, const std::string& name) {
  const bool is_single = arguments.precision == "single";
  try {
    CExport result = export_to_c(saved, name, is_single);
    const CheckErrors errors = result.errors.value_or(CheckErrors{});
    const double error = std::max({errors.value, errors.gradient, errors.control});
    if (!is_single && error > export_tolerance(false)) {
      throw InputError(
          fmt::format("its code in C differs from `evaluate` by {:.1e}. Check the plugin that wrote it.", error));
    }
    if (error > (is_single ? export_tolerance(true) : 1e-10)) {
      saved.plan.context.progress->warn(fmt::format(
          "the fit magnifies rounding to a relative error of {:.1e}. {}", error,
          is_single ? "Export it in double precision." : "A lower degree or a larger ridge makes it less sensitive."));
    }
    if (std::max(errors.cost, errors.excess) > loop_tolerance(saved.plan.system())) {
      saved.plan.context.progress->warn(
          fmt::format("its closed loop departs from Bellman's, by {:.1e} in the cost and {:.1e} in a constraint, so "
                      "its check program will fail.{}",
                      errors.cost, errors.excess, is_single ? " Try double precision." : ""));
    }
    return result;
  } catch (const InputError& error) {
    throw InputError({arguments.file},
                     fmt::format("the controller '{}' cannot be exported: {}", saved.name, error.what()));
  }
}

}  // namespace

int export_command(const Arguments& arguments) {
  if (arguments.format != "c") throw InputError({"--format " + arguments.format}, "there is no such format. Give c.");
  if (arguments.precision != "double" && arguments.precision != "single")
    throw InputError({"--precision " + arguments.precision}, "there is no such precision. Give double or single.");
  const std::string name = arguments.name.empty() ? "controller" : arguments.name;
  require_prefix(name);
  require_own_files(arguments.out, name);

  const SavedController saved = read_controller(arguments.file, arguments.environment());
  CExport result = checked_export(arguments, saved, name);
  std::vector<std::string> files;
  for (const auto& [file, bytes] : result.files) files.push_back(file);
  RunFolder folder(arguments.out, files);
  // The folder may be a project of the user's.
  constexpr const char* kProject = "CMakeLists.txt";
  if (!exists(symlink_status(folder.path() / kProject)) || std::ranges::count(folder.files(), kProject) > 0)
    result.files.emplace_back(kProject, cmake_file_of_exports());
  folder.write(result.files);

  for (const auto& [file, bytes] : result.files) fmt::print("{}\n", (folder.path() / file).string());
  for (const std::string& line : result.measurements) fmt::print("{}\n", line);
  if (!result.errors) {
    saved.plan.context.progress->warn(
        fmt::format("no C compiler could check the code here. Build and run {} to measure its error.", files.back()));
  }
  return 0;
}

}  // namespace bellman
