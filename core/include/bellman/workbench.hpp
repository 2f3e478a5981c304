#pragma once

#include "bellman/jobs/workbench.hpp"
