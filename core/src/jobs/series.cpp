#include "jobs/series.hpp"

#include <fmt/format.h>

#include "bellman/base/cluster.hpp"
#include "experiment/fingerprint.hpp"
#include "formats/json.hpp"
#include "study/summary.hpp"

namespace bellman {
namespace {

class WarningsOnly final : public Progress {
 public:
  WarningsOnly(Progress& outer, std::string point) : outer_(outer), point_(std::move(point)) {}
  void begin(std::string_view label) override { label_ = label; }
  void warn(std::string_view message) override {
    outer_.warn(fmt::format("{}: {}{}{}", point_, label_, label_.empty() ? "" : ": ", message));
  }

 private:
  Progress& outer_;
  std::string point_;
  std::string label_;
};

Tree finished_summary(const Plan& plan, const std::filesystem::path& folder) {
  try {
    Tree summary = read_summary(folder);
    const bool is_current =
        summary.at("fingerprint", Tree::Type::text).text == fingerprint(plan.resolved, *plan.library);
    return is_current && is_complete(summary) ? summary : Tree();
  } catch (const InputError&) {
    return {};
  }
}

}  // namespace

Series::Series(const RunRequest& whole, const std::vector<std::string>& files)
    : whole_(whole), shared_work_(whole.out) {
  Cluster& cluster = whole.environment.workers->cluster();
  cluster.together([&] {
    if (!cluster.is_first()) return;
    folder_.emplace(whole.out, files);
    if (whole.is_fresh) remove_all(folder_->work_folder());
    shared_work_ = folder_->work_folder();
  });
}

std::shared_ptr<Progress> Series::progress_of(const std::string& label, Progress& outer) {
  return std::make_shared<WarningsOnly>(outer, label);
}

Tree Series::run(const Plan& plan, RunRequest request) {
  std::string saved = to_compact_json(whole_.is_fresh || !folder_ ? Tree() : finished_summary(plan, request.out));
  whole_.environment.workers->cluster().broadcast(saved);
  if (Tree summary = parse_json(saved, {}); !summary.is(Tree::Type::null)) {
    ++kept_;
    return summary;
  }
  request.shared_work = shared_work_;
  return run_plan_into(plan, request);
}

void Series::write(const NamedFiles& files) {
  whole_.environment.workers->cluster().together([&] {
    if (folder_) folder_->write(files);
  });
}

}  // namespace bellman
