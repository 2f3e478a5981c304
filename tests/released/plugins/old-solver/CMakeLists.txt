# `bellman run old-solver.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(old-solver LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(old-solver old-solver.cpp)
