#include "base/gathering.hpp"

#include <chrono>
#include <condition_variable>
#include <deque>
#include <exception>
#include <mutex>
#include <thread>

namespace bellman::gathering {
namespace {

class Meeting;
thread_local Meeting* own_meeting = nullptr;
thread_local int own_task = 0;

/// The tasks from `first` up to `last`. A thread is added only when another has to wait.
class Meeting {
 public:
  Meeting(Task<int> task, int first, int last, int threads) : task_(task), next_(first), last_(last), most_(threads) {}

  void hold(const std::function<void()>& check) {
    constexpr std::chrono::milliseconds kPause(50);
    std::vector<std::thread> threads;
    std::unique_lock lock(mutex_);
    while (running_ > 0 || !waiting_.empty() || has_tasks()) {
      try {
        for (; running_ < most_ && has_tasks(); ++running_) threads.emplace_back([this] { work(); });
        if (running_ == 0) {
          serve_all(lock);
        } else if (changed_.wait_for(lock, kPause) == std::cv_status::timeout && check && !error_) {
          check();
        }
      } catch (...) {
        error_ = std::current_exception();
      }
    }
    lock.unlock();
    for (std::thread& thread : threads) thread.join();
    if (error_) std::rethrow_exception(error_);
  }

  void wait_for_answer(const Call& call, Server serve) {
    Waiter self{&call, serve, own_task};
    std::unique_lock lock(mutex_);
    waiting_.push_back(&self);
    pass_on();
    self.woken.wait(lock, [&] { return self.may_go; });
    if (error_) std::rethrow_exception(error_);
  }

 private:
  struct Waiter {
    const Call* call;
    Server serve;
    int task;
    bool may_go = false;
    std::condition_variable woken{};
  };

  bool has_tasks() const { return next_ < last_ && !error_; }

  void work() {
    own_meeting = this;
    std::unique_lock lock(mutex_);
    while (has_tasks()) {
      own_task = next_++;
      unlocked(lock, [&] { task_(own_task); });
    }
    pass_on();
  }

  void unlocked(std::unique_lock<std::mutex>& lock, Task<> action) {
    std::exception_ptr thrown;
    lock.unlock();
    try {
      action();
    } catch (...) {
      thrown = std::current_exception();
    }
    lock.lock();
    if (!error_) error_ = thrown;
  }

  /// Gives this thread's turn to one that has its answer.
  void pass_on() {
    if (answered_.empty()) {
      --running_;
      changed_.notify_one();
      return;
    }
    answered_.front()->may_go = true;
    answered_.front()->woken.notify_one();
    answered_.pop_front();
  }

  void serve_all(std::unique_lock<std::mutex>& lock) {
    std::ranges::sort(waiting_, {}, &Waiter::task);
    while (!waiting_.empty()) {
      const Waiter& first = *waiting_[0];
      std::vector<const Call*> batch;
      std::erase_if(waiting_, [&](Waiter* each) {
        if (each != &first && (each->call->callee != first.call->callee || each->call->time != first.call->time))
          return false;
        batch.push_back(each->call);
        answered_.push_back(each);
        return true;
      });
      if (!error_) unlocked(lock, [&] { first.serve(batch); });
    }
    for (; running_ < most_ && !answered_.empty(); ++running_) pass_on();
  }

  Task<int> task_;
  int next_;
  int last_;
  int most_;
  int running_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Waiter*> waiting_;
  std::deque<Waiter*> answered_;
  std::exception_ptr error_;
};

}  // namespace

void call(const Call& own, Server serve) {
  const Call* const alone = &own;
  own_meeting != nullptr ? own_meeting->wait_for_answer(own, serve) : serve({&alone, 1});
}

void for_each(int count, Task<int> task, int threads, const std::function<void()>& check) {
  constexpr int kMostThreads = 512;
  if (own_meeting != nullptr || count == 1) {
    for (int i = 0; i < count; ++i) task(i);
    return;
  }
  for (int first = 0; first < count; first += kMostThreads)
    Meeting(task, first, std::min(count, first + kMostThreads), threads).hold(check);
}

}  // namespace bellman::gathering
