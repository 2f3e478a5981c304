#pragma once

#include "bellman/formats/table_file.hpp"
