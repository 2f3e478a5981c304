#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "bellman/base/lanes.hpp"

namespace bellman {

/// A vector to read. In<Lanes> holds the same vector of eight samples.
template <class S> class In {
 public:
  In() = default;
  In(const S* data, int size) : data_(data), size_(size) {}

  const S& operator[](int i) const { return data_[i]; }
  int size() const { return size_; }
  bool empty() const { return size_ == 0; }
  const S* data() const { return data_; }
  const S* begin() const { return data_; }
  const S* end() const { return data_ + size_; }
  In slice(int first, int count) const { return {data_ + first, count}; }

 private:
  const S* data_ = nullptr;
  int size_ = 0;
};

/// A vector to write.
template <class S> class Out {
 public:
  Out() = default;
  Out(S* data, int size) : data_(data), size_(size) {}
  operator In<S>() const { return {data_, size_}; }

  S& operator[](int i) const { return data_[i]; }
  int size() const { return size_; }
  bool empty() const { return size_ == 0; }
  S* data() const { return data_; }
  S* begin() const { return data_; }
  S* end() const { return data_ + size_; }
  Out slice(int first, int count) const { return {data_ + first, count}; }

  void fill(const S& value) const {
    for (int i = 0; i < size_; ++i) data_[i] = value;
  }
  void assign(In<S> source) const {
    for (int i = 0; i < size_; ++i) data_[i] = source[i];
  }

 private:
  S* data_ = nullptr;
  int size_ = 0;
};

/// What crosses the plugin seam: one vector for each of eight samples, sample-minor.
using ConstBlock = In<Lanes>;
using Block = Out<Lanes>;

inline Lanes dot(ConstBlock a, ConstBlock b) {
  Lanes sum = 0.0;
  for (int i = 0; i < a.size(); ++i) sum += a[i] * b[i];
  return sum;
}

inline void assign_where(const Mask& where, ConstBlock source, Block target) {
  for (int i = 0; i < target.size(); ++i) target[i] = select(where, source[i], target[i]);
}

inline Mask is_finite(ConstBlock x) {
  Lanes poison = 0.0;
  for (const Lanes& each : x) poison += 0.0 * each;
  return is_finite(poison);
}

/// A vector of `width` numbers for each of `count` samples, stored block after block.
class Batch {
 public:
  Batch() = default;
  Batch(int count, int width) : count_(count), width_(width), data_(offset(blocks()), Lanes(0.0)) {}

  int count() const { return count_; }

  /// The number of its first sample, where it is one rank's part of a larger set.
  int first() const { return first_; }
  void set_first(int first) { first_ = first; }

  int width() const { return width_; }
  int blocks() const { return (count_ + kLanes - 1) / kLanes; }
  /// How many lanes of a block hold samples. Only the last block can have fewer than eight.
  int used_lanes(int block) const { return std::min(kLanes, count_ - block * kLanes); }

  Block block(int index) { return {data_.data() + offset(index), width_}; }
  ConstBlock block(int index) const { return {data_.data() + offset(index), width_}; }
  double& at(int sample, int i = 0) { return block(sample / kLanes)[i][sample % kLanes]; }
  double at(int sample, int i = 0) const { return block(sample / kLanes)[i][sample % kLanes]; }

  /// Repeats the last sample in the spare lanes, so that they compute something harmless.
  void pad() {
    for (int spare = count_; spare < blocks() * kLanes; ++spare) {
      for (int i = 0; i < width_; ++i) at(spare, i) = at(count_ - 1, i);
    }
  }

  /// Gives the batch a new shape and keeps its memory. The contents stay only if the width does.
  void reshape(int count, int width) {
    count_ = count;
    width_ = width;
    data_.resize(offset(blocks()));
  }

 private:
  std::size_t offset(int block) const { return static_cast<std::size_t>(block) * width_; }

  int count_ = 0;
  int first_ = 0;
  int width_ = 0;
  std::vector<Lanes> data_;
};

/// Uninitialised memory from this thread's stack of blocks, given back when the Scratch goes out of scope.
/// The stack only grows, so a loop allocates in its first pass alone.
class Scratch {
 public:
  Scratch();
  ~Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  Block take(int size);
  Block zeros(int size) {
    const Block block = take(size);
    block.fill(0.0);
    return block;
  }
  Block copy(ConstBlock source) {
    const Block block = take(source.size());
    block.assign(source);
    return block;
  }

 private:
  struct Stack;
  Stack* stack_;
  std::size_t page_;
  std::size_t used_;
};

}  // namespace bellman
