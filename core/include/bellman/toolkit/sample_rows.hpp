#pragma once

#include "bellman/approximation/sample_rows.hpp"
