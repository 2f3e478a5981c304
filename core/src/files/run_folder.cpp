#include "files/run_folder.hpp"

#include <fmt/format.h>

#include <fstream>

#include "bellman/errors.hpp"
#include "files/bytes.hpp"

namespace bellman {
namespace {

namespace fs = std::filesystem;

constexpr const char* kList = ".bellman-files";

const fs::path& created(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (!error && access(folder.c_str(), W_OK) != 0) error.assign(errno, std::generic_category());
  if (error) {
    throw InputError({folder.string()},
                     fmt::format("cannot write results here: {}. Choose another folder with --out.", error.message()));
  }
  return folder;
}

}  // namespace

RunFolder::RunFolder(const fs::path& folder, const std::vector<std::string>& files)
    : folder_(created(folder)), lock_(folder_, FolderLock::Mode::give_up) {
  if (lock_.is_busy()) {
    throw InputError({folder_.string()},
                     "another run is writing here. Wait for it, or choose another folder with --out.");
  }
  std::ifstream list(folder_ / kList);
  for (std::string file; std::getline(list, file);) own_.insert(file);
  for (const std::string& file : files) require_own(file);
  for (const std::string& file : files) created((folder_ / file).parent_path());
}

void RunFolder::require_own(const std::string& file) const {
  std::error_code error;
  if (!own_.contains(file) && fs::exists(fs::symlink_status(folder_ / file, error))) {
    throw InputError(
        {(folder_ / file).string()},
        "Bellman did not write this file, and will not replace it. Move it, or choose another folder with --out.");
  }
}

void RunFolder::write(const std::string& file, std::string_view bytes) {
  require_own(file);
  if (own_.insert(file).second) write_atomically(folder_ / kList, fmt::format("{}\n", fmt::join(own_, "\n")));
  write_atomically(folder_ / file, bytes);
}

}  // namespace bellman
