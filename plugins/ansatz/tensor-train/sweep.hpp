#pragma once

#include <memory>

#include "bellman/approximation/views.hpp"
#include "bellman/base/workers.hpp"
#include "shape.hpp"

namespace bellman::train {

/// The train as a block-linear function, with a block for each core. All cores but the one in focus are
/// orthogonal, so that core's Euclidean norm is the H^2_mix norm of the function.
std::unique_ptr<BlockLinearView> make_sweep(std::shared_ptr<const Shape> shape, Workers& workers);

}  // namespace bellman::train
