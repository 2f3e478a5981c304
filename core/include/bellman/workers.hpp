#pragma once

#include "bellman/base/workers.hpp"
