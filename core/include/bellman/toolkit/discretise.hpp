#pragma once

#include "bellman/model/integration/discretise.hpp"
