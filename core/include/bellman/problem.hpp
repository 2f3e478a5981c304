#pragma once

#include "bellman/model/problem.hpp"
