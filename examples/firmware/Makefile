CC = arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb
CFLAGS = -std=c99 -O2 -Wall -Wextra -ffreestanding
PULSEWRIGHT ?= pulsewright

MOTOR_SPEC := motor.toml
include modulator/motor.mk

firmware.elf: main.c link.ld $(MOTOR_SOURCES) $(MOTOR_HEADERS)
	$(CC) $(CFLAGS) $(MOTOR_CPPFLAGS) -nostdlib -T link.ld main.c $(MOTOR_SOURCES) -o $@

# For the first build only. Most projects commit the folder.
modulator/motor.mk:
	$(PULSEWRIGHT) generate $(MOTOR_SPEC) -o modulator
