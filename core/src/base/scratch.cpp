#include <sys/mman.h>

#include <memory>

#include "bellman/base/batch.hpp"

namespace bellman {
namespace {

/// A large mesh is read in no order, and with the system's small pages each entry would miss their table too.
std::vector<Lanes> new_page(std::size_t size) {
  constexpr std::size_t kHuge = std::size_t{2} << 20U;
  std::vector<Lanes> page;
  page.reserve(size);
  void* start = page.data();
  if (std::size_t bytes = size * sizeof(Lanes); std::align(kHuge, kHuge, start, bytes) != nullptr)
    madvise(start, bytes / kHuge * kHuge, MADV_HUGEPAGE);
  page.resize(size);
  return page;
}

}  // namespace

// Pages never move, so a block stays valid while later ones are taken.
struct Scratch::Stack {
  std::vector<std::vector<Lanes>> pages{1};
  std::size_t page = 0;
  std::size_t used = 0;

  static Stack* of_this_thread() {
    // Every call on a block takes a Scratch, so this look-up must not be a function call.
    [[gnu::tls_model("initial-exec")]] static thread_local Stack* known = nullptr;
    if (known == nullptr) {
      thread_local Stack stack;
      known = &stack;
    }
    return known;
  }
};

Scratch::Scratch() : stack_(Stack::of_this_thread()), page_(stack_->page), used_(stack_->used) {}

Scratch::~Scratch() {
  stack_->page = page_;
  stack_->used = used_;
}

Block Scratch::take(int size) {
  constexpr std::size_t kFirstPage = 1024;  // there may be hundreds of threads
  constexpr std::size_t kLaterPage = 16384;
  const auto wanted = static_cast<std::size_t>(size);
  Stack& stack = *stack_;
  if (stack.used + wanted > stack.pages[stack.page].size()) {
    if (stack.used > 0) ++stack.page;
    stack.used = 0;
    if (stack.page == stack.pages.size()) stack.pages.emplace_back();
    std::vector<Lanes>& page = stack.pages[stack.page];
    if (page.size() < wanted) page = new_page(std::max(wanted, stack.page == 0 ? kFirstPage : kLaterPage));
  }
  Lanes* const start = stack.pages[stack.page].data() + stack.used;
  stack.used += wanted;
  return {start, size};
}

}  // namespace bellman
