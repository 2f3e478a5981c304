#pragma once

#include "bellman/base/matrix.hpp"
