#pragma once

#include "bellman/base/batch.hpp"
#include "bellman/base/workers.hpp"

/// Bellman works on blocks of eight states, each through its whole loop. A script is quick only on whole batches. So
/// every block gets a thread, which waits at its call until all the others have come to theirs.
namespace bellman::gathering {

/// Calls with the same callee and time make one batch.
struct Call {
  const void* callee;
  double time;
  ConstBlock in;
  Block out;
};
using Server = Task<std::span<const Call* const>>;

/// Within `for_each`, the thread that began that serves the batch, in the order of the tasks. Elsewhere the call is
/// served alone. It throws what the server throws.
void call(const Call& own, Server serve);

/// @param threads  how many tasks run at a time.
/// @param check  if set, is called now and then, and ends the work by throwing.
void for_each(int count, Task<int> task, int threads, const std::function<void()>& check);

}  // namespace bellman::gathering
