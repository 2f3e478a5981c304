#include "base/mpi.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <stdexcept>

#include "bellman/base/errors.hpp"
#include "bellman/base/text.hpp"

namespace bellman {
namespace {

constexpr int kThreadFunneled = 1;
constexpr std::size_t kMostPerCall = std::size_t{1} << 30U;  // a count is an int

/// Slurm writes the tasks of each node as 4(x2),3, of which this takes the first.
int number_in_environment(const char* name) {
  const char* const text = std::getenv(name);
  const std::string_view whole = text == nullptr ? "" : text;
  return static_cast<int>(ascii::number(whole.substr(0, whole.find_first_of("(,"))).value_or(0));
}

struct Launch {
  bool is_open_mpi = false;
  int ranks = 0;
  int local_ranks = 0;
};

/// Slurm sets PMIX_RANK or PMI_SIZE for every task, whether it uses MPI or not, and whichever library. So only what
/// mpirun or mpiexec itself sets shows a job, and under another launcher the user names the library.
Launch find_launch() {
  if (const int ranks = number_in_environment("OMPI_COMM_WORLD_SIZE"); ranks > 0)
    return {true, ranks, number_in_environment("OMPI_COMM_WORLD_LOCAL_SIZE")};
  const int pmi_ranks = number_in_environment("PMI_SIZE");
  if (const int local = number_in_environment("MPI_LOCALNRANKS"); local > 0) return {false, pmi_ranks, local};
  const char* const text = std::getenv("BELLMAN_MPI");
  const std::string family = text == nullptr ? "" : text;
  if (family.empty()) return {};
  if (family != "openmpi" && family != "mpich")
    throw InputError({"BELLMAN_MPI=" + family}, "Bellman knows no such library. Give openmpi or mpich, or unset it.");
  return {family == "openmpi", pmi_ranks > 0 ? pmi_ranks : number_in_environment("SLURM_STEP_NUM_TASKS"),
          number_in_environment("SLURM_STEP_TASKS_PER_NODE")};
}

}  // namespace

int Mpi::launched_ranks() { return find_launch().ranks; }
int Mpi::local_ranks() { return std::max(1, find_launch().local_ranks); }

void Mpi::load(const char* family, std::span<const char* const> files) {
  for (const char* file : files) {
    library_ = dlopen(file, RTLD_NOW | RTLD_GLOBAL);  // its own components look for its symbols
    if (library_ != nullptr) return;
  }
  throw std::runtime_error(
      fmt::format("this is a job of {0}, and its library cannot be loaded: {1}. Put the lib "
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
  if (find_launch().is_open_mpi) {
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
