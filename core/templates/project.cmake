# `bellman run my-plugin.toml` builds this project whenever it is stale.
cmake_minimum_required(VERSION 3.25)
project(my-plugin LANGUAGES CXX)

find_package(Bellman REQUIRED)
bellman_add_plugin(my-plugin my-plugin.cpp)
