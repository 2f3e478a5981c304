// States from a table, one per row. The file is read while the experiment is checked.

#include "bellman/base/progress.hpp"
#include "bellman/formats/table_file.hpp"
#include "bellman/model/sampler.hpp"

namespace bellman {
namespace {

class StatesFile final : public Sampler {
 public:
  static constexpr auto help = "States from a CSV, .npy or .mat file, one per row";

  void options(Options& options) override { options.add("path", path_, "the file").required(); }

  int count() const override { return states_.count(); }
  bool gives_previous_controls() const override { return true; }

  void fill(const Random& /*stream*/, int first, Batch& states) const override {
    for (int sample = 0; sample < states.count(); ++sample) {
      for (int i = 0; i < states.width(); ++i) states.at(sample, i) = states_.at(first + sample, i);
    }
  }

 private:
  void prepare() override {
    StateReader reader(path_, system().setup().states, system().first_previous_controls());
    if (!reader.remark().empty()) context().progress->warn(reader.remark());
    states_ = reader.next(reader.count());
  }

  std::filesystem::path path_;
  Batch states_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("file", bellman::StatesFile)
