#include "study/checkpoint.hpp"

#include <fmt/format.h>

#include <utility>

#include "bellman/base/cluster.hpp"
#include "bellman/base/machine.hpp"
#include "formats/bytes.hpp"
#include "formats/json.hpp"
#include "formats/npy.hpp"
#include "formats/zip.hpp"

namespace bellman {
namespace {

constexpr const char* kCheckpointFacts = "facts.json";

}  // namespace

Checkpoint::Checkpoint(std::filesystem::path file, std::string fingerprint, bool is_fresh, const Context& context)
    : file_(std::move(file)), fingerprint_(std::move(fingerprint)), progress_(context.progress.get()) {
  Cluster& cluster = context.workers->cluster();
  std::string bytes;
  if (!cluster.is_first()) file_.clear();
  if (!is_fresh && std::filesystem::is_regular_file(file_))
    bytes = read_bytes(file_, static_cast<std::uintmax_t>(memory_limit()));
  cluster.broadcast(bytes);
  try {
    if (!bytes.empty()) read(bytes);
  } catch (const std::runtime_error&) {
    progress_->warn("its checkpoint is damaged, so it trains from the start.");
    forget();
  }
  restart_clock();
}

void Checkpoint::read(const std::string& bytes) {
  const ZipEntries entries = decode_zip(bytes);
  if (!entries.contains(kCheckpointFacts)) throw InputError("it has no facts.");
  const Tree facts = parse_json(entries.at(kCheckpointFacts), {});
  if (facts.at("fingerprint", Tree::Type::text).text != fingerprint_) return;
  is_finished_ = facts.at("is_finished", Tree::Type::boolean).boolean;
  earlier_seconds_ = facts.at("seconds", Tree::Type::number).number;
  record_ = facts.at("record", Tree::Type::table);
  for (const auto& [name, array] : entries) {
    if (name != kCheckpointFacts) kept_arrays().put(name, decode_npy(array));
  }
}

void Checkpoint::forget() {
  kept_arrays() = {};
  is_finished_ = false;
  earlier_seconds_ = 0;
}

double Checkpoint::seconds() const {
  return earlier_seconds_ + (is_finished_ ? 0 : std::chrono::duration<double>(Clock::now() - start_).count());
}

void Checkpoint::update(const std::string& folder, bool is_forced, Task<Archive&> write) {
  constexpr int kWorkPerSave = 30;  // in time
  const Clock::time_point began = Clock::now();
  if (file_.empty() || (!is_forced && began < next_save_)) return;
  Archive part;
  write(part);
  kept_arrays().put_folder(folder, part);
  save();
  next_save_ = Clock::now() + kWorkPerSave * (Clock::now() - began);
}

void Checkpoint::finish(const Controller& controller) {
  earlier_seconds_ = seconds();
  is_finished_ = true;
  record_ = controller.training_record();
  kept_arrays() = {};
  controller.save(kept_arrays());
  if (!file_.empty()) save();
}

void Checkpoint::save() {
  Tree facts = Tree::table();
  facts.set("fingerprint", fingerprint_);
  facts.set("is_finished", is_finished_);
  facts.set("seconds", seconds());
  facts.set("record", record_);
  ZipEntries entries{{kCheckpointFacts, to_json(facts)}};
  for (const auto& [name, array] : kept_arrays().arrays()) entries[name] = encode_npy(array);
  try {
    write_atomically(file_, encode_zip(entries));
  } catch (const std::runtime_error& error) {
    // There may be room again by the end, and the last checkpoint stands.
    if (!std::exchange(has_warned_, true))
      progress_->warn(fmt::format("going on without a new checkpoint. {}", error.what()));
  }
}

}  // namespace bellman
