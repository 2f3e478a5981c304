#pragma once

#include "bellman/base/random.hpp"
