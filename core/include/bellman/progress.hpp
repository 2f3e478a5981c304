#pragma once

#include "bellman/base/progress.hpp"
