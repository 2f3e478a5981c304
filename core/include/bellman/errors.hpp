#pragma once

#include "bellman/base/errors.hpp"
