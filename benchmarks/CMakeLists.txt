add_executable(random_bits EXCLUDE_FROM_ALL random_bits.cpp)
target_include_directories(random_bits PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
target_link_libraries(random_bits PRIVATE rerand)
