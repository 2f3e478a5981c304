#pragma once

#include "bellman/model/problem_adapter.hpp"
