#include "formats/run_folder.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <fstream>

#include "bellman/base/errors.hpp"
#include "formats/bytes.hpp"

namespace bellman {
namespace {

namespace fs = std::filesystem;

constexpr const char* kList = ".bellman-files";
constexpr const char* kWork = ".bellman-work";

const fs::path& created(const fs::path& folder) {
  std::error_code error;
  std::vector<fs::path> missing;
  for (fs::path each = fs::absolute(folder); each.has_relative_path() && !fs::exists(each, error);
       each = each.parent_path())
    missing.push_back(each);
  fs::create_directories(folder, error);
  if (!error && !std::ranges::all_of(missing, name_reaches_disk)) error.assign(errno, std::generic_category());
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
  for (std::string file; std::getline(list, file);) {
    // The list is a file like any other, and must not lead out of the folder.
    if (fs::path(file).is_relative() && file.find("..") == std::string::npos) own_.insert(file);
  }
  for (const std::string& file : files) require_own(file);
  for (const std::string& file : files) created((folder_ / file).parent_path());
  remove_leftovers();
}

/// The temporary files of a run that was killed while it wrote.
void RunFolder::remove_leftovers() const {
  std::set<fs::path> folders{folder_, folder_ / kWork};
  for (const std::string& file : own_) folders.insert((folder_ / file).parent_path());
  std::error_code error;
  for (const fs::path& folder : folders) {
    for (const fs::directory_entry& entry : fs::directory_iterator(folder, error)) {
      const fs::path& file = entry.path();  // .NAME.PID.tmp
      if (file.extension() != ".tmp" || !file.filename().string().starts_with('.')) continue;
      const fs::path target = (folder / file.stem().stem().string().substr(1)).lexically_relative(folder_);
      if (folder == folder_ / kWork || target == kList || own_.contains(target)) fs::remove(file, error);
    }
  }
}

fs::path RunFolder::work_folder() const { return created(folder_ / kWork); }

std::vector<std::string> RunFolder::files() const {
  std::vector<std::string> present;
  std::ranges::copy_if(own_, std::back_inserter(present),
                       [&](const std::string& file) { return fs::is_regular_file(folder_ / file); });
  return present;
}

void RunFolder::remove(const std::vector<std::string>& files) {
  for (const std::string& file : files) {
    if (own_.erase(file) > 0) fs::remove(folder_ / file);
  }
  if (!files.empty()) save_list();
}

void RunFolder::save_list() const { write_atomically(folder_ / kList, fmt::format("{}\n", fmt::join(own_, "\n"))); }

void RunFolder::require_own(const std::string& file) const {
  std::error_code error;
  if (!own_.contains(file) && fs::exists(fs::symlink_status(folder_ / file, error))) {
    throw InputError(
        {(folder_ / file).string()},
        "Bellman did not write this file, and will not replace it. Move it, or choose another folder with --out.");
  }
}

void RunFolder::write(const NamedFiles& files) {
  const std::size_t known = own_.size();
  for (const auto& [file, bytes] : files) require_own(file);
  for (const auto& [file, bytes] : files) own_.insert(file);
  if (own_.size() > known) save_list();
  for (const auto& [file, bytes] : files) created((folder_ / file).parent_path());

  std::vector<fs::path> temporaries;
  try {
    for (const auto& [file, bytes] : files) temporaries.push_back(write_beside(folder_ / file, bytes));
  } catch (...) {
    for (const fs::path& temporary : temporaries) unlink(temporary.c_str());
    throw;
  }
  for (std::size_t n = 0; n < files.size(); ++n) move_into_place(temporaries[n], folder_ / files[n].first);
}

}  // namespace bellman
