#include "bellman/base/cluster.hpp"

#include <fmt/format.h>
#include <sched.h>

#include <cmath>
#include <cstring>
#include <thread>

#include "base/mpi.hpp"
#include "bellman/base/errors.hpp"
#include "bellman/base/lanes.hpp"
#include "bellman/base/machine.hpp"

namespace bellman {
namespace {

struct Cores {
  int bound_to;
  int of_job;  ///< What is left without the binding: the machine's, or those that a scheduler has set aside.
};

Cores count_cores() {
  cpu_set_t own;
  const auto all_cores = static_cast<int>(std::thread::hardware_concurrency());
  if (Mpi::launched_ranks() == 0 || sched_getaffinity(0, sizeof own, &own) != 0) return {all_cores, all_cores};
  cpu_set_t widest;
  std::memset(&widest, 0xFF, sizeof widest);
  sched_setaffinity(0, sizeof widest, &widest);
  sched_getaffinity(0, sizeof widest, &widest);
  sched_setaffinity(0, sizeof own, &own);
  return {CPU_COUNT(&own), CPU_COUNT(&widest)};
}

}  // namespace

std::shared_ptr<Cluster> Cluster::join() {
  auto cluster = std::make_shared<Cluster>();
  if (Mpi::launched_ranks() > 1) cluster->mpi_ = std::make_shared<Mpi>();
  return cluster;
}

void Cluster::leave() {
  if (mpi_) mpi_->finalise();
}

int Cluster::size() const { return mpi_ ? mpi_->size() : 1; }
int Cluster::rank() const { return mpi_ ? mpi_->rank() : 0; }

int Cluster::fair_threads() const {
  const double cores = std::min<double>(count_cores().of_job, std::ceil(cpu_quota()));
  return std::max(1, static_cast<int>(cores) / (mpi_ ? Mpi::local_ranks() : 1));
}

std::string Cluster::binding_remark() const {
  const int bound_to = count_cores().bound_to;
  if (bound_to >= fair_threads()) return "";
  return fmt::format(
      "the launcher has bound each rank to {} of the {} cores that are its share, so the rest stay "
      "idle. Start it with --bind-to none, or srun with --cpu-bind=none.",
      bound_to, fair_threads());
}

Cluster::Part Cluster::part_of(int count) const {
  const std::int64_t blocks = (count + kLanes - 1) / kLanes;
  const auto start = [&](int n) { return std::min(count, static_cast<int>(blocks * n / size() * kLanes)); };
  return {start(rank()), start(rank() + 1)};
}

void Cluster::combine(std::span<double> numbers, Operation operation) {
  if (!mpi_) return;
  agree("");
  mpi_->all_reduce(numbers, operation == Operation::sum);
  ++traffic_.calls;
  traffic_.bytes += static_cast<std::int64_t>(numbers.size_bytes());
}

void Cluster::broadcast(std::string& bytes) {
  if (!mpi_) return;
  agree("");
  mpi_->broadcast(bytes, 0);
}

void Cluster::agree(std::string failure) {
  double lowest = failure.empty() ? 0 : size() - rank();
  mpi_->all_reduce({&lowest, 1}, false);
  if (lowest == 0) return;
  mpi_->broadcast(failure, size() - static_cast<int>(lowest));
  is_failure_shared_ = true;
  if (failure[0] == 'I') throw InputError(failure.substr(1));
  throw PluginError(failure.substr(1));
}

void Cluster::together(Task<> action) {
  if (!mpi_) return action();
  is_failure_shared_ = false;
  std::string failure;
  try {
    action();
  } catch (const InputError& error) {
    if (is_failure_shared_) throw;
    failure = std::string("I") + error.what();
  } catch (const std::exception& error) {
    if (is_failure_shared_) throw;
    failure = std::string("F") + error.what();
  }
  agree(failure);
}

}  // namespace bellman
