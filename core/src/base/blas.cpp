#include "base/blas.hpp"

#include <fmt/format.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <mutex>
#include <stdexcept>
#include <string_view>
#include <vector>

#include "bellman/base/machine.hpp"

extern "C" {
void openblas_set_num_threads(int threads);
int openblas_get_num_threads();
char* openblas_get_corename();
// Not every build of OpenBLAS shows these.
[[gnu::weak]] void* blas_memory_alloc(int position);
[[gnu::weak]] void blas_memory_free(void* buffer);
[[gnu::weak]] void gotoblas_dynamic_init();
[[gnu::weak]] void gotoblas_dynamic_quit();
}

namespace bellman {
namespace {

std::mutex blas_mutex;
int blas_users = 0;
int hosts_blas_threads = 1;
int reserved_blas_buffers = 0;

#if defined(__x86_64__)
/// OpenBLAS picks its kernels by the CPU's model, and takes those of 2004 for one that is newer than itself.
[[gnu::constructor]] void choose_blas_kernels() {
  constexpr const char* kVariable = "OPENBLAS_CORETYPE";
  constexpr std::array<std::string_view, 5> kFallbacks{"Prescott", "Katmai", "Nehalem", "Barcelona", "Sandybridge"};
  if (std::getenv(kVariable) != nullptr || gotoblas_dynamic_init == nullptr || gotoblas_dynamic_quit == nullptr) return;
  const std::string_view core = openblas_get_corename();
  const bool is_fallback = std::ranges::count(kFallbacks, core) > 0;
  const int level = x86_level();
  if (level < 3 || !(is_fallback || (level == 4 && (core == "Zen" || core == "Haswell")))) return;
  setenv(kVariable, level == 4 ? "SkylakeX" : "Haswell", 0);
  gotoblas_dynamic_quit();
  gotoblas_dynamic_init();
  unsetenv(kVariable);
}
#endif

bool can_map(std::size_t bytes) {
  void* const place = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return place != MAP_FAILED && munmap(place, bytes) == 0;  // NOLINT(performance-no-int-to-ptr)
}

}  // namespace

OneBlasThread::OneBlasThread() {
  const std::lock_guard lock(blas_mutex);
  if (blas_users++ > 0) return;
  hosts_blas_threads = openblas_get_num_threads();
  if (hosts_blas_threads != 1) openblas_set_num_threads(1);
}

OneBlasThread::~OneBlasThread() {
  const std::lock_guard lock(blas_mutex);
  if (--blas_users == 0 && hosts_blas_threads != 1) openblas_set_num_threads(hosts_blas_threads);
}

int reserve_blas_buffers(int threads) {
  constexpr std::size_t kBuffer = 129U << 20U;
  constexpr std::size_t kLeastForTheRest = 16U << 20U;
  if (!std::isfinite(address_space_limit())) return threads;
  const std::lock_guard lock(blas_mutex);
  // Further threads may take no more than they leave for the work.
  const auto has_room_for = [&](int count) {
    return can_map((count - reserved_blas_buffers) * kBuffer + (count == 1 ? kLeastForTheRest : count * kBuffer));
  };
  while (threads > reserved_blas_buffers && !has_room_for(threads)) --threads;
  if (threads == 0) {
    throw std::runtime_error(fmt::format(
        "this process may map only {:.0f} MB of memory, too little for the work space of its linear algebra. Raise "
        "`ulimit -v` and `ulimit -d` to at least 400000.",
        address_space_limit() / 1e6));
  }
  if (threads <= reserved_blas_buffers || blas_memory_alloc == nullptr || blas_memory_free == nullptr) return threads;
  std::vector<void*> buffers(threads);
  for (void*& buffer : buffers) buffer = blas_memory_alloc(0);
  for (void* const buffer : buffers) blas_memory_free(buffer);
  return reserved_blas_buffers = threads;
}

}  // namespace bellman
