# The generated C under other compilers, sanitizers, cppcheck and emulators, and its budgets.
.PHONY: check-firmware

checks:: check-firmware

check-firmware: tools
	$(BIN)/pytest -q checks/firmware
