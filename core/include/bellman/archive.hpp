#pragma once

#include "bellman/base/archive.hpp"
