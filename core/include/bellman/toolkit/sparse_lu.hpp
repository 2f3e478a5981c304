#pragma once

#include "bellman/base/sparse_lu.hpp"
