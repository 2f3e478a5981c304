#include "bellman/base/workers.hpp"

#include <tbb/blocked_range.h>
#include <tbb/global_control.h>
#include <tbb/info.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <chrono>
#include <cstdint>
#include <future>
#include <optional>
#include <thread>

#include "base/blas.hpp"
#include "base/gathering.hpp"
#include "bellman/base/batch.hpp"
#include "bellman/base/cluster.hpp"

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

  void run(int count, Task<int> task) {
    if (threads == 1 || count == 1) {
      for (int i = 0; i < count; ++i) task(i);
    } else {
#ifdef __SANITIZE_THREAD__
      return run_on_plain_threads(threads, count, task);
#endif
      arena.execute([&] { tbb::parallel_for(0, count, task); });
    }
  }

  void run_watched(int count, Task<int> task) {
    constexpr std::chrono::milliseconds kPause(50);
    std::atomic<bool> is_stopped = false;
    const auto watched = [&](int i) {
      if (is_stopped.load(std::memory_order_relaxed)) return;
      if (std::this_thread::get_id() == watcher && std::chrono::steady_clock::now() > next_check) {
        try {
          check();
        } catch (...) {
          is_stopped = true;
          throw;
        }
        next_check = std::chrono::steady_clock::now() + kPause;
      }
      task(i);
    };
    run(count, watched);
  }

  std::function<void()> check;
  std::thread::id watcher;
  std::chrono::steady_clock::time_point next_check;
  int threads;
  std::optional<tbb::global_control> allowance;
  tbb::task_arena arena;
  std::shared_ptr<Cluster> cluster;
  bool is_spread = false;
  std::atomic<bool> gathers = false;
};

Workers::Workers(int threads, std::shared_ptr<Cluster> cluster) {
  if (!cluster) cluster = std::make_shared<Cluster>();
  if (threads <= 0) threads = std::min(tbb::info::default_concurrency(), cluster->fair_threads());
  pool_ = std::make_unique<Pool>(reserve_blas_buffers(threads));
  pool_->cluster = std::move(cluster);
}

Workers::~Workers() = default;

int Workers::threads() const { return pool_->threads; }

void Workers::for_each(int count, Task<int> task) {
  if (pool_->gathers)
    return gathering::for_each(count, task, threads(),
                               std::this_thread::get_id() == pool_->watcher ? pool_->check : nullptr);
  pool_->check ? pool_->run_watched(count, task) : pool_->run(count, task);
}

bool Workers::set_gathering(bool gathers) { return pool_->gathers.exchange(gathers); }

void Workers::watch(std::function<void()> check) {
  pool_->check = std::move(check);
  pool_->watcher = std::this_thread::get_id();
}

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
  add_up(total);
}

Cluster& Workers::cluster() const { return *pool_->cluster; }
void Workers::set_spread(bool is_spread) { pool_->is_spread = is_spread; }
int Workers::ranks() const { return pool_->is_spread ? cluster().size() : 1; }
int Workers::rank() const { return pool_->is_spread ? cluster().rank() : 0; }

void Workers::add_up(std::span<double> numbers) {
  if (ranks() > 1) cluster().combine(numbers, Cluster::Operation::sum);
}

void Workers::take_largest(std::span<double> numbers) {
  if (ranks() > 1) cluster().combine(numbers, Cluster::Operation::largest);
}

double Workers::quantile(std::vector<double> numbers, double share) {
  auto count = static_cast<double>(numbers.size());
  add_up({&count, 1});
  if (count == 0) return 0;
  double place = std::floor(share * (count - 1));
  if (ranks() == 1) {
    const auto nth = numbers.begin() + static_cast<std::ptrdiff_t>(place);
    std::ranges::nth_element(numbers, nth);
    return *nth;
  }

  // Such numbers are in the order of their bits. So histograms find it byte by byte, and no sample crosses ranks.
  std::uint64_t found = 0;
  for (unsigned shift = 64; shift > 0;) {
    shift -= 8;
    const auto byte_of = [&](double number) { return (std::bit_cast<std::uint64_t>(number) >> shift) & 0xFFU; };
    std::array<double, 256> histogram{};
    for (const double number : numbers) ++histogram[byte_of(number)];
    add_up(histogram);
    std::uint64_t byte = 0;
    for (; place >= histogram[byte]; ++byte) place -= histogram[byte];
    found |= byte << shift;
    std::erase_if(numbers, [&](double number) { return byte_of(number) != byte; });
  }
  return std::bit_cast<double>(found);
}

}  // namespace bellman
