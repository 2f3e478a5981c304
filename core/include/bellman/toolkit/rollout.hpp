#pragma once

#include "bellman/model/rollout.hpp"
