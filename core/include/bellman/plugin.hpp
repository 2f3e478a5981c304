#pragma once

#include "bellman/base/plugin.hpp"
