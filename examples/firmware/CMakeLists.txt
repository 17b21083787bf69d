# cmake -B build -DCMAKE_SYSTEM_NAME=Generic -DCMAKE_C_COMPILER=arm-none-eabi-gcc \
#     -DCMAKE_C_FLAGS="-mcpu=cortex-m4 -mthumb"
cmake_minimum_required(VERSION 3.16)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
project(firmware C)
add_compile_options(-O2 -Wall -Wextra -ffreestanding)

set(MOTOR_SPEC ${CMAKE_CURRENT_SOURCE_DIR}/motor.toml)
# For the first build only. Most projects commit the folder.
if(NOT EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/modulator/CMakeLists.txt)
  find_program(PULSEWRIGHT pulsewright)
  execute_process(
    COMMAND ${PULSEWRIGHT} generate ${MOTOR_SPEC} -o ${CMAKE_CURRENT_SOURCE_DIR}/modulator)
endif()
add_subdirectory(modulator)

add_executable(firmware.elf main.c)
target_link_libraries(firmware.elf PRIVATE motor)
target_link_options(firmware.elf PRIVATE -nostdlib -T ${CMAKE_CURRENT_SOURCE_DIR}/link.ld)
