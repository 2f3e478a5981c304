#pragma once

#include <cstdint>
#include <span>
#include <string>

namespace bellman {

/// The few calls that Bellman needs, from the MPI that started the job. It is loaded when it is wanted, so that neither
/// the build nor a plain run needs it. There are two binary interfaces: that of Open MPI 3 to 5, and that of MPICH.
class Mpi {
 public:
  /// How many ranks the MPI job has, of which this process is one. 0 if there is no such job.
  static int launched_ranks();
  /// How many of them are on this machine, as far as it says.
  static int local_ranks();

  /// @throws std::runtime_error if no library can be loaded, or if it does not see the job.
  Mpi();

  int size() const { return size_; }
  int rank() const { return rank_; }
  void all_reduce(std::span<double> numbers, bool is_sum) const;
  void broadcast(std::string& bytes, int from) const;
  void finalise() const;

 private:
  /// Addresses in Open MPI, and ints in MPICH. Either is passed in a whole register.
  struct Handles {
    std::intptr_t world;
    std::intptr_t doubles;
    std::intptr_t bytes;
    std::intptr_t sum;
    std::intptr_t largest;
    std::intptr_t in_place;
  };

  void load(const char* family, std::span<const char* const> files);
  void* symbol(const char* name) const;
  template <class... Arguments> void call(const char* name, Arguments... arguments) const;

  void* library_ = nullptr;
  Handles handles_{};
  int size_ = 1;
  int rank_ = 0;
};

}  // namespace bellman
