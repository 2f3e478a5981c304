#pragma once

#include "bellman/base/options.hpp"
