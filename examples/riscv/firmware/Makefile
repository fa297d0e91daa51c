# Needs a RISC-V GCC, such as Debian's gcc-riscv64-unknown-elf. `make NAME.load` makes a file to send from NAME.c.
CROSS ?= riscv64-unknown-elf-
COMPILE = $(CROSS)gcc -march=rv32i -mabi=ilp32 -O2 -Wall -ffreestanding -nostdlib -fno-delete-null-pointer-checks \
	-T image.ld -Wl,--oformat=elf32-littleriscv,--no-warn-rwx-segments

all: monitor.bin hello.load

monitor.elf: start.S monitor.c machine.h image.ld
	$(COMPILE) -Wl,--defsym=ORIGIN_ADDRESS=0 start.S monitor.c -o $@

%.elf: %.c machine.h image.ld
	$(COMPILE) -Wl,--defsym=ORIGIN_ADDRESS=0x10000000 $< -o $@

%.bin: %.elf
	$(CROSS)objcopy -O binary $< $@

%.load: %.bin
	python3 pack.py $< $@

.INTERMEDIATE: monitor.elf
