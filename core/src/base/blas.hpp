#pragma once

namespace bellman {

/// While one lives, OpenBLAS uses one thread. The samples are already spread over threads, and a threaded BLAS would
/// make results depend on the core count. The last to go gives the host program its own setting back.
class OneBlasThread {
 public:
  OneBlasThread();
  ~OneBlasThread();
  OneBlasThread(const OneBlasThread&) = delete;
  OneBlasThread& operator=(const OneBlasThread&) = delete;
};

/// OpenBLAS maps a buffer for each thread that calls it, and tries for ever if it cannot. So under a limit on the
/// address space they are mapped beforehand. Returns for how many of the threads there is room.
/// @throws std::runtime_error if there is none for one.
int reserve_blas_buffers(int threads);

}  // namespace bellman
