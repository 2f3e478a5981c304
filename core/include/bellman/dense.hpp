#pragma once

#include "bellman/base/dense.hpp"
