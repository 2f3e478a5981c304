#pragma once

#include <Eigen/Core>

#include "bellman/base/matrix_names.hpp"

// Eigen objects cross between libraries of different instruction levels, which must agree on their alignment.
#if EIGEN_MAX_ALIGN_BYTES != 64 || EIGEN_MAX_STATIC_ALIGN_BYTES != 16
#error "Build with EIGEN_MAX_ALIGN_BYTES=64 and EIGEN_MAX_STATIC_ALIGN_BYTES=16, or link the target bellman::core."
#endif
