#include <fmt/format.h>

#include "bellman/base/machine.hpp"
#include "bellman/base/progress.hpp"
#include "formats/bytes.hpp"
#include "formats/json.hpp"
#include "jobs/saving.hpp"
#include "study/summary.hpp"

namespace bellman {
namespace {

constexpr const char* kEarlier = "earlier/";

Tree summary_if_any(const std::filesystem::path& folder) {
  try {
    return read_summary(folder);
  } catch (const InputError&) {
    return {};
  }
}

bool have_same_system(const Tree& one, const Tree& other) {
  return std::ranges::all_of(std::array{"problem", "time"}, [&](const char* key) {
    const auto text = [&](const Tree& summary) {
      const Tree* const experiment = summary.find("experiment");
      return experiment != nullptr && experiment->find(key) != nullptr ? to_json(*experiment->find(key)) : "";
    };
    return text(one) == text(other);
  });
}

}  // namespace

std::vector<std::string> keep_earlier_results(const RunRequest& request, const Tree& summary, const RunFolder& folder,
                                              NamedFiles& files) {
  const Tree earlier = summary_if_any(folder.path());
  const bool keeps_the_rest = !request.only.empty() && have_same_system(earlier, summary);
  const auto is_outdated = [&](const std::string& file) {
    const std::string name = std::filesystem::path(file).stem();
    if (file == test_file(name)) return summary.find("tests")->find(name) == nullptr;
    if (file != controller_file(name) || std::ranges::count(files, file, &NamedFiles::value_type::first) > 0)
      return false;
    return !keeps_the_rest || summary.find("controllers")->find(name) != nullptr;
  };

  const std::vector<std::string> present = folder.files();
  std::vector<std::string> outdated;
  std::ranges::copy_if(present, std::back_inserter(outdated), is_outdated);
  const bool has_now_failed = !is_complete(summary) && !earlier.is(Tree::Type::null) && is_complete(earlier);
  if (outdated.empty() && !has_now_failed) return {};

  for (const std::string& file : present) {
    if (!file.starts_with(kEarlier)) {
      files.emplace_back(kEarlier + file,
                         read_bytes(folder.path() / file, static_cast<std::uintmax_t>(memory_limit())));
    } else if (std::ranges::count(present, file.substr(std::string_view(kEarlier).size())) == 0) {
      outdated.push_back(file);
    }
  }
  request.environment.progress->note(
      fmt::format("the results of the run before are kept in {}", (folder.path() / kEarlier).string()));
  return outdated;
}

}  // namespace bellman
