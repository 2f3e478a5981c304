#include "bellman/base/cluster.hpp"

#include <thread>

#include "base/open_mpi.hpp"
#include "bellman/base/errors.hpp"
#include "bellman/base/lanes.hpp"

namespace bellman {

std::shared_ptr<Cluster> Cluster::join() {
  auto cluster = std::make_shared<Cluster>();
  if (OpenMpi::is_wanted()) cluster->mpi_ = std::make_shared<OpenMpi>();
  return cluster;
}

void Cluster::leave() {
  if (mpi_) mpi_->finalise();
}

int Cluster::size() const { return mpi_ ? mpi_->size() : 1; }
int Cluster::rank() const { return mpi_ ? mpi_->rank() : 0; }

int Cluster::fair_threads() const {
  const int neighbours = mpi_ ? std::max(1, number_in_environment("OMPI_COMM_WORLD_LOCAL_SIZE")) : 1;
  return std::max(1, static_cast<int>(std::thread::hardware_concurrency()) / neighbours);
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
