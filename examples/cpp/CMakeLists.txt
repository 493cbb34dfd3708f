cmake_minimum_required(VERSION 3.21)
project(balance LANGUAGES CXX)

find_package(rerand 0.1 REQUIRED)

add_executable(balance balance.cpp)
target_link_libraries(balance PRIVATE rerand::rerand)
