#pragma once

#include "bellman/model/linearisation.hpp"
