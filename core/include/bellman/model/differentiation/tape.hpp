#pragma once

#include <vector>

#include "bellman/base/lanes.hpp"

namespace bellman::autodiff {

/// The derivatives of a function's named intermediate variables, recorded on the way forward.
/// It keeps its memory from one recording to the next.
class Tape {
 public:
  /// Starts a recording on this thread's tape.
  static Tape& begin() {
    if (current_ == nullptr) create();
    Tape& tape = *current_;
    tape.pages_used_ = 0;
    tape.next_variable_ = tape.page_end_ = nullptr;
    tape.next_edge_ = tape.edges_.data();
    return tape;
  }
  static Tape& current() { return *current_; }

  /// Where the adjoint of a constant goes.
  Lanes* discard() { return &discard_; }

  /// The adjoint of a new variable, set to zero. It never moves.
  Lanes* new_variable() {
    if (next_variable_ == page_end_) turn_page();
    *next_variable_ = 0.0;
    return next_variable_++;
  }

  /// Records d variable / d operand.
  void add_edge(const Lanes* variable, Lanes* operand, const Lanes& slope) {
    if (next_edge_ == edges_.data() + edges_.size()) grow_edges();
    Edge& edge = *next_edge_++;
    edge.slope = slope;
    edge.variable = variable;
    edge.operand = operand;
  }

  /// Hands every variable's adjoint on to its operands, last first.
  void play_backwards() const {
    for (const Edge* edge = next_edge_; edge != edges_.data();) {
      --edge;
      *edge->operand += edge->slope * *edge->variable;
    }
  }

 private:
  static constexpr std::size_t kPageSize = 1024;

  struct Edge {
    Lanes slope;
    const Lanes* variable;
    Lanes* operand;
  };

  [[gnu::noinline, gnu::cold]] static void create() {
    thread_local Tape tape;
    current_ = &tape;
  }

  [[gnu::noinline]] void turn_page() {
    if (pages_used_ == pages_.size()) pages_.emplace_back(kPageSize);
    next_variable_ = pages_[pages_used_++].data();
    page_end_ = next_variable_ + kPageSize;
  }

  [[gnu::noinline, gnu::cold]] void grow_edges() {
    const std::size_t used = edges_.size();
    edges_.resize(2 * used + kPageSize);
    next_edge_ = edges_.data() + used;
  }

  // A plain pointer, so that the compiler looks it up once in a function and not once in a statement.
  static inline thread_local Tape* current_ = nullptr;

  Lanes discard_ = 0.0;
  std::vector<std::vector<Lanes>> pages_;
  std::size_t pages_used_ = 0;
  Lanes* next_variable_ = nullptr;
  Lanes* page_end_ = nullptr;
  std::vector<Edge> edges_;
  Edge* next_edge_ = nullptr;
};

}  // namespace bellman::autodiff
