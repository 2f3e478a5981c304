#pragma once

#include "bellman/base/batch.hpp"
