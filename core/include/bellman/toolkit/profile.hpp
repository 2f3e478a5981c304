#pragma once

#include "bellman/model/profile.hpp"
