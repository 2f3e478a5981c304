#include "base/mpi.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <stdexcept>

#include "bellman/base/text.hpp"

namespace bellman {
namespace {

constexpr int kThreadFunneled = 1;
constexpr std::size_t kMostPerCall = std::size_t{1} << 30U;  // a count is an int

int number_in_environment(const char* name) {
  const char* const text = std::getenv(name);
  return text == nullptr ? 0 : static_cast<int>(ascii::number(text).value_or(0));
}

int ranks_of_open_mpi() {
  const int own = number_in_environment("OMPI_COMM_WORLD_SIZE");
  return own == 0 && std::getenv("PMIX_RANK") != nullptr ? number_in_environment("SLURM_STEP_NUM_TASKS") : own;
}

}  // namespace

int Mpi::launched_ranks() { return ranks_of_open_mpi() > 0 ? ranks_of_open_mpi() : number_in_environment("PMI_SIZE"); }

int Mpi::local_ranks() {
  return std::max({1, number_in_environment("OMPI_COMM_WORLD_LOCAL_SIZE"), number_in_environment("MPI_LOCALNRANKS")});
}

void Mpi::load(const char* family, std::span<const char* const> files) {
  for (const char* file : files) {
    library_ = dlopen(file, RTLD_NOW | RTLD_GLOBAL);  // its own components look for its symbols
    if (library_ != nullptr) return;
  }
  throw std::runtime_error(
      fmt::format("{0} started this job, and its library cannot be loaded: {1}. Put the lib "
                  "folder of {0} on LD_LIBRARY_PATH.",
                  family, dlerror()));
}

void* Mpi::symbol(const char* name) const {
  void* const address = dlsym(library_, name);
  if (address == nullptr)
    throw std::runtime_error(fmt::format("the MPI library has no {}. Use Open MPI 3 to 5, or MPICH.", name));
  return address;
}

// An error in a call ends the whole job, which is MPI's default.
template <class... Arguments> void Mpi::call(const char* name, Arguments... arguments) const {
  reinterpret_cast<int (*)(Arguments...)>(symbol(name))(arguments...);
}

Mpi::Mpi() {
  if (ranks_of_open_mpi() > 0) {
    load("Open MPI", std::array{"libmpi.so.40"});
    const auto handle = [&](const char* name) { return reinterpret_cast<std::intptr_t>(symbol(name)); };
    handles_ = {handle("ompi_mpi_comm_world"), handle("ompi_mpi_double"), handle("ompi_mpi_byte"),
                handle("ompi_mpi_op_sum"),     handle("ompi_mpi_op_max"), 1};
  } else {
    load("MPICH", std::array{"libmpi.so.12", "libmpich.so.12"});
    handles_ = {0x44000000, 0x4c00080b, 0x4c00010d, 0x58000003, 0x58000001, -1};
  }
  int provided = 0;
  call<int*, char***>("MPI_Init_thread", nullptr, nullptr, kThreadFunneled, &provided);
  call("MPI_Comm_size", handles_.world, &size_);
  call("MPI_Comm_rank", handles_.world, &rank_);
  if (size_ == launched_ranks()) return;
  throw std::runtime_error(
      fmt::format("the launcher started {} ranks, and the MPI library sees {}. Put the lib folder "
                  "of the launcher's own MPI first on LD_LIBRARY_PATH.",
                  launched_ranks(), size_));
}

void Mpi::all_reduce(std::span<double> numbers, bool is_sum) const {
  for (std::size_t first = 0; first < numbers.size(); first += kMostPerCall) {
    call("MPI_Allreduce", handles_.in_place, &numbers[first],
         static_cast<int>(std::min(kMostPerCall, numbers.size() - first)), handles_.doubles,
         is_sum ? handles_.sum : handles_.largest, handles_.world);
  }
}

void Mpi::broadcast(std::string& bytes, int from) const {
  std::uint64_t size = bytes.size();
  call("MPI_Bcast", &size, static_cast<int>(sizeof size), handles_.bytes, from, handles_.world);
  bytes.resize(size);
  for (std::size_t first = 0; first < size; first += kMostPerCall) {
    call("MPI_Bcast", &bytes[first], static_cast<int>(std::min(kMostPerCall, size - first)), handles_.bytes, from,
         handles_.world);
  }
}

void Mpi::finalise() const { call("MPI_Finalize"); }

}  // namespace bellman
