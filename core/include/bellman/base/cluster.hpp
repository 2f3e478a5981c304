#pragma once

#include <memory>
#include <span>
#include <stdexcept>
#include <string>

#include "bellman/base/workers.hpp"

namespace bellman {

/// The user wants the work to stop. It is no std::exception, so that nothing takes it for a failure and goes on.
struct Interrupted {};

/// An exception from a plugin, with that plugin's name.
class PluginError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// While it lives, the reductions of the workers cross all ranks.
class Spreading {
 public:
  explicit Spreading(Workers& workers) : workers_(workers) { workers_.set_spread(true); }
  ~Spreading() { workers_.set_spread(false); }
  Spreading(const Spreading&) = delete;
  Spreading& operator=(const Spreading&) = delete;

 private:
  Workers& workers_;
};

class Mpi;

/// The processes of a job. Every one runs the same code, and must make the same calls here in the same order.
class Cluster {
 public:
  /// This process alone.
  Cluster() = default;

  /// The ranks of the MPI job that started this process, if one did.
  static std::shared_ptr<Cluster> join();

  /// Ends the job in order. A rank that exits without this call makes the launcher stop all the others.
  void leave();

  int size() const;
  int rank() const;
  bool is_first() const { return rank() == 0; }

  /// The cores of this machine, or as many as a quota allows, divided among the ranks on it.
  int fair_threads() const;
  /// For the user, if a launcher has bound this process to fewer cores than that. Else empty.
  std::string binding_remark() const;

  /// The items from `first` up to `last` are this rank's part. It begins at a whole block.
  struct Part {
    int first;
    int last;
  };
  Part part_of(int count) const;

  enum class Operation { sum, largest };
  void combine(std::span<double> numbers, Operation operation);

  /// Gives every rank the bytes of the first.
  void broadcast(std::string& bytes);

  /// Runs `action` on every rank. If it throws on any, it throws on all, even on those that wait for that rank
  /// inside it. Calls do not nest.
  void together(Task<> action);

  /// What this rank has put into `combine`.
  struct Traffic {
    std::int64_t calls = 0;
    std::int64_t bytes = 0;
  };
  const Traffic& traffic() const { return traffic_; }

 private:
  /// Precedes every exchange, so that a rank that has failed can meet the others wherever they are.
  /// @param failure  empty, or a letter for the type of the exception and then its message.
  void agree(std::string failure);

  std::shared_ptr<const Mpi> mpi_;
  Traffic traffic_;
  bool is_failure_shared_ = false;
};

}  // namespace bellman
