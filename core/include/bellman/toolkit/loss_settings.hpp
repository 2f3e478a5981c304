#pragma once

#include "bellman/approximation/loss_settings.hpp"
