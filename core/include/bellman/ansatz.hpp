#pragma once

#include "bellman/approximation/ansatz.hpp"
