#pragma once

#include "bellman/base/with_constant.hpp"
