#pragma once

#include "bellman/optimise/shooting.hpp"
