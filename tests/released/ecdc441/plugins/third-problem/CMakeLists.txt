# `bellman run third-problem.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(third-problem LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(third-problem third-problem.cpp)
