// Work without the GIL, and how it ends: at Ctrl-C, or before the interpreter does.
#pragma once

#include <pthread.h>
#include <pybind11/pybind11.h>

#include <atomic>
#include <chrono>
#include <thread>

#include "bellman/base/cluster.hpp"

namespace bellman {

/// A thread's stay inside Bellman. Once Python finalises, it kills a daemon thread that asks for the GIL, which C++
/// frames do not survive, and the libraries' statics go while it computes. So all are sent out before, by SystemExit.
/// NumPy lets go of the GIL while it copies, so a stay must last until the results are arrays.
class Visit {
 public:
  Visit() {
    if (must_leave()) throw Interrupted();
    ++count_;
    ++own_count_;
  }
  ~Visit() {
    --own_count_;
    --count_;
  }
  Visit(const Visit&) = delete;
  Visit& operator=(const Visit&) = delete;

  /// The thread that exits may still call Bellman, from other handlers of atexit.
  static bool must_leave() { return is_exiting_ && !is_the_exiting_thread_; }
  static bool is_under_way() { return own_count_ > 0; }

  static void end_all_at_exit() {
    pthread_atfork(nullptr, nullptr, [] { count_ = own_count_; });
    pybind11::module_::import("atexit").attr("register")(pybind11::cpp_function([] {
      is_the_exiting_thread_ = true;
      is_exiting_ = true;
      while (count_ > own_count_) {
        if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
        const pybind11::gil_scoped_release unlock;
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
      }
    }));
  }

 private:
  static inline std::atomic<int> count_ = 0;
  static inline std::atomic<bool> is_exiting_ = false;
  static inline thread_local int own_count_ = 0;
  static inline thread_local bool is_the_exiting_thread_ = false;
};

template <class Action> auto unlocked(const Action& action) {
  const Visit visit;
  const pybind11::gil_scoped_release unlock;
  return action();
}

inline void check_for_stop() {
  const pybind11::gil_scoped_acquire lock;
  if (PyErr_CheckSignals() != 0 || (Visit::is_under_way() && Visit::must_leave())) throw Interrupted();
}

}  // namespace bellman
