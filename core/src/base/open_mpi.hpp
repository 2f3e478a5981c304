#pragma once

#include <span>
#include <string>

namespace bellman {

/// The few calls that Bellman needs, from the Open MPI that started the job. It is loaded when it is wanted, so that
/// neither the build nor a plain run needs it. Versions 3 to 5 share this binary interface.
class OpenMpi {
 public:
  /// Whether mpirun or srun started this process as one of several.
  static bool is_wanted();

  /// @throws std::runtime_error if the library cannot be loaded.
  OpenMpi();

  int size() const { return size_; }
  int rank() const { return rank_; }
  void all_reduce(std::span<double> numbers, bool is_sum) const;
  void broadcast(std::string& bytes, int from) const;
  void finalise() const;

 private:
  void* symbol(const char* name) const;
  template <class... Arguments> void call(const char* name, Arguments... arguments) const;

  void* library_;
  void* world_ = nullptr;
  int size_ = 1;
  int rank_ = 0;
};

/// A whole number from the environment, or 0.
int number_in_environment(const char* name);

}  // namespace bellman
