# `bellman run old-controller.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(old-controller LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(old-controller old-controller.cpp)
