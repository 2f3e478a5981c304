#pragma once

#include "bellman/base/block_random.hpp"
