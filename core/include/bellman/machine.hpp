#pragma once

#include "bellman/base/machine.hpp"
