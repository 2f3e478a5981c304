#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

namespace bellman {

/// A reference to a callable that outlives the call. Unlike std::function it never allocates.
template <class... Arguments> class Task {
 public:
  template <class Callable>
  Task(const Callable& callable)
      : callable_(&callable), call_([](const void* target, Arguments... arguments) {
          (*static_cast<const Callable*>(target))(arguments...);
        }) {}

  void operator()(Arguments... arguments) const { call_(callable_, arguments...); }

 private:
  const void* callable_;
  void (*call_)(const void*, Arguments...);
};

class Cluster;

/// The threads of a run. While a recursion's samples are spread over MPI ranks, each rank holds a part of every batch
/// of samples, and the reductions here cross all ranks. Every rank must then make the same calls in the same order.
class Workers {
 public:
  /// @param threads  0 takes every core that the process may use.
  explicit Workers(int threads = 0, std::shared_ptr<Cluster> cluster = nullptr);
  ~Workers();
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;

  int threads() const;

  /// Runs task(0) ... task(count - 1), in any order.
  void for_each(int count, Task<int> task);

  /// The one reduction over samples. task(i, partial) adds item i to `partial`, and `total` receives the sum.
  /// The order of the additions depends on the sizes alone, so any number of threads gives the same bits.
  void sum(int count, std::span<double> total, Task<int, std::span<double>> task);

  /// How many ranks share the samples at the moment, and which of them this is.
  int ranks() const;
  int rank() const;

  /// Each combines the numbers of all those ranks, entry by entry. With one rank they do nothing.
  void add_up(std::span<double> numbers);
  void take_largest(std::span<double> numbers);

  /// Of the numbers of all those ranks, the one that this share lies below. They must not be negative. 0 for none.
  double quantile(std::vector<double> numbers, double share);

  /// For the host.
  Cluster& cluster() const;
  void set_spread(bool is_spread);
  /// While this is on, the tasks of a `for_each` meet at each call of a script, which then gets them as one batch.
  /// @return how it was before.
  bool set_gathering(bool gathers);
  /// Between two tasks, this thread calls `check` some twenty times a second. What that throws ends the work.
  void watch(std::function<void()> check);

 private:
  struct Pool;
  std::unique_ptr<Pool> pool_;
};

}  // namespace bellman
