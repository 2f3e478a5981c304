#include "base/open_mpi.hpp"

#include <dlfcn.h>
#include <fmt/core.h>

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <stdexcept>

namespace bellman {
namespace {

constexpr const char* kMpiLibrary = "libmpi.so.40";
constexpr int kThreadFunneled = 1;
constexpr std::intptr_t kInPlace = 1;
constexpr std::size_t kMostPerCall = std::size_t{1} << 30U;  // a count is an int

}  // namespace

int number_in_environment(const char* name) {
  const char* const text = std::getenv(name);
  return text == nullptr ? 0 : static_cast<int>(std::strtol(text, nullptr, 10));
}

bool OpenMpi::is_wanted() {
  return number_in_environment("OMPI_COMM_WORLD_SIZE") > 1 ||
         (std::getenv("PMIX_RANK") != nullptr && number_in_environment("SLURM_STEP_NUM_TASKS") > 1);
}

void* OpenMpi::symbol(const char* name) const {
  void* const address = dlsym(library_, name);
  if (address == nullptr)
    throw std::runtime_error(fmt::format("{} has no {}. Use Open MPI 3, 4 or 5.", kMpiLibrary, name));
  return address;
}

// An error in a call ends the whole job, which is MPI's default.
template <class... Arguments> void OpenMpi::call(const char* name, Arguments... arguments) const {
  reinterpret_cast<int (*)(Arguments...)>(symbol(name))(arguments...);
}

// Its own components look for its symbols, so they must be global.
OpenMpi::OpenMpi() : library_(dlopen(kMpiLibrary, RTLD_NOW | RTLD_GLOBAL)) {
  if (library_ == nullptr) {
    throw std::runtime_error(fmt::format(
        "this is an MPI job, and Open MPI cannot be loaded: {}. Put its lib folder on LD_LIBRARY_PATH.", dlerror()));
  }
  world_ = symbol("ompi_mpi_comm_world");
  int provided = 0;
  call<int*, char***>("MPI_Init_thread", nullptr, nullptr, kThreadFunneled, &provided);
  call("MPI_Comm_size", world_, &size_);
  call("MPI_Comm_rank", world_, &rank_);
}

void OpenMpi::all_reduce(std::span<double> numbers, bool is_sum) const {
  for (std::size_t first = 0; first < numbers.size(); first += kMostPerCall) {
    call("MPI_Allreduce", kInPlace, &numbers[first], static_cast<int>(std::min(kMostPerCall, numbers.size() - first)),
         symbol("ompi_mpi_double"), symbol(is_sum ? "ompi_mpi_op_sum" : "ompi_mpi_op_max"), world_);
  }
}

void OpenMpi::broadcast(std::string& bytes, int from) const {
  void* const type = symbol("ompi_mpi_byte");
  std::uint64_t size = bytes.size();
  call("MPI_Bcast", &size, static_cast<int>(sizeof size), type, from, world_);
  bytes.resize(size);
  for (std::size_t first = 0; first < size; first += kMostPerCall) {
    call("MPI_Bcast", &bytes[first], static_cast<int>(std::min(kMostPerCall, size - first)), type, from, world_);
  }
}

void OpenMpi::finalise() const { call("MPI_Finalize"); }

}  // namespace bellman
