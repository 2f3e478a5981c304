#pragma once

#include "bellman/base/tree.hpp"
