#include "bellman/workers.hpp"

#include <tbb/blocked_range.h>
#include <tbb/global_control.h>
#include <tbb/info.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <cstdint>
#include <future>
#include <optional>

#include "bellman/batch.hpp"

namespace bellman {
namespace {

/// How many partial sums a reduction keeps: enough to feed many cores, and few enough to stay within 256 MB.
int group_count(int items, std::size_t size) {
  constexpr std::size_t kMostGroups = 64;
  constexpr std::size_t kMostNumbers = std::size_t{1} << 25U;
  const std::size_t affordable = std::clamp<std::size_t>(kMostNumbers / (size + 1), 2, kMostGroups);
  return std::min(items, static_cast<int>(affordable));
}

#ifdef __SANITIZE_THREAD__
/// The thread sanitizer cannot see the locks inside Debian's oneTBB, so it gets plain threads.
void run_on_plain_threads(int threads, int count, Task<int> task) {
  std::vector<std::future<void>> shares;
  for (int first = 0; first < threads; ++first) {
    shares.push_back(std::async(std::launch::async, [=] {
      for (int i = first; i < count; i += threads) task(i);
    }));
  }
  for (std::future<void>& share : shares) share.get();
}
#endif

}  // namespace

struct Workers::Pool {
  explicit Pool(int count) : threads(count), arena(count) {
    if (count > tbb::info::default_concurrency())
      allowance.emplace(tbb::global_control::max_allowed_parallelism, count);
  }

  template <class Partitioner> void run(int count, Task<int> task, const Partitioner& partitioner) {
    if (threads == 1 || count == 1) {
      for (int i = 0; i < count; ++i) task(i);
    } else {
#ifdef __SANITIZE_THREAD__
      return run_on_plain_threads(threads, count, task);
#endif
      arena.execute([&] { tbb::parallel_for(0, count, task, partitioner); });
    }
  }

  int threads;
  std::optional<tbb::global_control> allowance;
  tbb::task_arena arena;
};

Workers::Workers(int threads)
    : pool_(std::make_unique<Pool>(threads > 0 ? threads : tbb::info::default_concurrency())) {}

Workers::~Workers() = default;

int Workers::threads() const { return pool_->threads; }

void Workers::for_each(int count, Task<int> task) { pool_->run(count, task, tbb::auto_partitioner()); }

void Workers::sum(int count, std::span<double> total, Task<int, std::span<double>> task) {
  const int groups = group_count(count, total.size());
  const int stride = static_cast<int>((total.size() + kLanes - 1) / kLanes);
  Scratch scratch;
  const Block storage = scratch.take(groups * stride);
  const auto partial = [&](int group) {
    return std::span(reinterpret_cast<double*>(storage.slice(group * stride, stride).data()), total.size());
  };

  for_each(groups, [&](int group) {
    const std::span<double> sum = partial(group);
    std::ranges::fill(sum, 0.0);
    const auto first = static_cast<int>(std::int64_t{count} * group / groups);
    const auto last = static_cast<int>(std::int64_t{count} * (group + 1) / groups);
    for (int item = first; item < last; ++item) task(item, sum);
  });

  constexpr std::size_t kPiece = 2048;
  for_each(static_cast<int>((total.size() + kPiece - 1) / kPiece), [&](int piece) {
    const std::size_t first = piece * kPiece;
    const std::span<double> part = total.subspan(first, std::min(kPiece, total.size() - first));
    std::ranges::fill(part, 0.0);
    for (int group = 0; group < groups; ++group) {
      const double* const source = partial(group).data() + first;
      for (std::size_t i = 0; i < part.size(); ++i) part[i] += source[i];
    }
  });
}

}  // namespace bellman
