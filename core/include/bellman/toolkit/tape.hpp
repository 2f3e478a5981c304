#pragma once

#include <vector>

#include "bellman/lanes.hpp"

namespace bellman::autodiff {

/// The derivatives of a function's named intermediate variables, recorded on the way forward.
/// It keeps its memory from one recording to the next.
class Tape {
 public:
  static Tape& of_this_thread() {
    thread_local Tape tape;
    return tape;
  }

  void clear() {
    pages_used_ = edges_ = 0;
    next_ = page_end_ = nullptr;
  }

  /// Where the adjoint of a constant goes.
  Lanes* discard() { return &discard_; }

  /// The adjoint of a new variable, set to zero. It never moves.
  Lanes* new_variable() {
    if (next_ == page_end_) turn_page();
    *next_ = 0.0;
    return next_++;
  }

  /// Records d variable / d operand.
  void add_edge(const Lanes* variable, Lanes* operand, const Lanes& slope) {
    if (edges_ == edge_capacity_) grow_edges();
    ends_[edges_] = {variable, operand};
    slopes_[edges_++] = slope;
  }

  /// Hands every variable's adjoint on to its operands, last first.
  void play_backwards() {
    for (std::size_t e = edges_; e-- > 0;) *ends_[e].operand += slopes_[e] * *ends_[e].variable;
  }

 private:
  static constexpr std::size_t kPageSize = 1024;

  struct Ends {
    const Lanes* variable;
    Lanes* operand;
  };

  [[gnu::noinline]] void turn_page() {
    if (pages_used_ == pages_.size()) pages_.emplace_back(kPageSize);
    next_ = pages_[pages_used_++].data();
    page_end_ = next_ + kPageSize;
  }

  [[gnu::noinline, gnu::cold]] void grow_edges() {
    edge_capacity_ = 2 * edge_capacity_ + kPageSize;
    ends_.resize(edge_capacity_);
    slopes_.resize(edge_capacity_);
  }

  Lanes discard_ = 0.0;
  std::vector<std::vector<Lanes>> pages_;
  std::size_t pages_used_ = 0;
  Lanes* next_ = nullptr;
  Lanes* page_end_ = nullptr;
  std::vector<Ends> ends_;
  std::vector<Lanes> slopes_;
  std::size_t edges_ = 0;
  std::size_t edge_capacity_ = 0;
};

}  // namespace bellman::autodiff
