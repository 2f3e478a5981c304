#pragma once

#include <memory>
#include <span>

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

/// The threads of a run.
class Workers {
 public:
  /// @param threads  0 takes every core that the process may use.
  explicit Workers(int threads = 0);
  ~Workers();
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;

  int threads() const;

  /// Runs task(0) ... task(count - 1), in any order.
  void for_each(int count, Task<int> task);

  /// The one reduction over samples. task(i, partial) adds item i to `partial`, and `total` receives the sum.
  /// The order of the additions depends on the sizes alone, so any number of threads gives the same bits.
  void sum(int count, std::span<double> total, Task<int, std::span<double>> task);

 private:
  struct Pool;
  std::unique_ptr<Pool> pool_;
};

}  // namespace bellman
