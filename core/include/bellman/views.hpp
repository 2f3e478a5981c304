#pragma once

#include "bellman/approximation/views.hpp"
