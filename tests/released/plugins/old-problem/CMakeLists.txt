# `bellman run old-problem.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(old-problem LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(old-problem old-problem.cpp)
