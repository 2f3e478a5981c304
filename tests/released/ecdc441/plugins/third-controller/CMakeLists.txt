# `bellman run third-controller.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(third-controller LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(third-controller third-controller.cpp)
