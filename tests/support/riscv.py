"""Random RV32I programs, and what Unicorn makes of them."""

OP, OP_IMM, LOAD, STORE, BRANCH, LUI, AUIPC, JAL, JALR = 0x33, 0x13, 0x03, 0x23, 0x63, 0x37, 0x17, 0x6F, 0x67
DATA, BASE = 0x1000_0000, 31  # x31 points into the data, and no instruction changes it


def word(opcode, rd=0, funct3=0, rs1=0, rest=0):
    return (opcode | rd << 7 | funct3 << 12 | rs1 << 15 | rest << 20) & 0xFFFF_FFFF


def branch(funct3, rs1, rs2, offset):
    high = (offset >> 12 & 1) << 6 | offset >> 5 & 63
    return word(BRANCH, offset & 30 | offset >> 11 & 1, funct3, rs1, rs2 | high << 5)


def jal(rd, offset):
    bits = (offset >> 20 & 1) << 19 | (offset >> 1 & 1023) << 9 | (offset >> 11 & 1) << 8 | offset >> 12 & 255
    return JAL | rd << 7 | bits << 12


def random_program(rng, length, shown_at=()):
    """It goes round for ever. Few registers are used at a time, so that most instructions need the one before.

    Each round ends by writing a sum of registers to the addresses `shown_at`.
    """
    words = [LUI | BASE << 7 | DATA, word(OP_IMM, BASE, 0, BASE, 1024)]
    words += [LUI | rd << 7 | rng.getrandbits(20) << 12 for rd in range(1, 8)]
    start = len(words)
    while len(words) < length:
        near = rng.choice([4, 8, BASE])
        rd, rs1, rs2, funct3 = rng.randrange(near), rng.randrange(near), rng.randrange(near), rng.randrange(8)
        alternate = 0x400 * (funct3 in (0, 5) and rng.random() < 0.5)
        size, skipped = rng.randrange(3), rng.randint(1, 3)
        offset = rng.randrange(-32, 32) >> size << size
        immediate = rng.randrange(32) | alternate if funct3 in (1, 5) else rng.choice([0, 1, -1, rng.getrandbits(12)])
        choices = [
            *[word(OP, rd, funct3, rs1, rs2 | alternate)] * 4,
            *[word(OP_IMM, rd, funct3, rs1, immediate)] * 4,
            *[word(LOAD, rd, size | 4 * (size < 2 and rng.random() < 0.5), BASE, offset)] * 2,
            *[word(STORE, offset & 31, size, BASE, rs2 | offset >> 5 << 5)] * 2,
            *[branch(rng.choice([0, 1, 4, 5, 6, 7]), rs1, rs2, 4 * skipped + 4)] * 2,
            rng.choice([LUI, AUIPC]) | rd << 7 | rng.getrandbits(20) << 12,
            rng.choice([jal(rd, 4 * skipped), word(JALR, rd, 0, 0, (4 * (len(words) + skipped)) | rng.randrange(2))]),
        ]
        words.append(rng.choice(choices))
    assert 4 * length < 2000, "a `jalr` from x0 reaches no further"
    words += [word(OP_IMM)] * 4
    for address in shown_at:
        words += [word(OP_IMM, 1, 0, 1, 1), word(OP, 2, 0, 1, 3), LUI | 3 << 7 | address, word(STORE, 0, 2, 3, 2)]
    return [*words, rng.choice([jal(1, 4 * (start - len(words))), branch(0, 0, 0, 4 * (start - len(words)))])]


def unicorn_trace(image, count):
    """For each instruction, its address and the registers before it. Then every write to memory."""
    import unicorn
    from unicorn import riscv_const

    machine, states, writes = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32), [], []
    machine.mem_map(0, 4096)
    machine.mem_map(DATA, 1 << 17)
    machine.mem_write(0, image)

    def before(_, address, *rest):
        states.append((address, [machine.reg_read(riscv_const.UC_RISCV_REG_X0 + at) for at in range(32)]))

    def written(_, kind, address, size, value, rest):
        writes.append((address, size, value & (1 << 8 * size) - 1))

    machine.hook_add(unicorn.UC_HOOK_CODE, before)
    machine.hook_add(unicorn.UC_HOOK_MEM_WRITE, written)
    machine.emu_start(0, 4096, count=count)
    return states, writes


def unicorn_monitor(image, keys):
    """What the firmware prints for these keys, on a machine whose timer counts instructions."""
    import unicorn

    machine, printed, waiting = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32), bytearray(), list(keys)
    instructions = 0

    def count(_, address, size, rest):
        nonlocal instructions
        instructions += size // 4

    def read(_, offset, size, rest):
        if offset == 8 and not waiting:
            machine.emu_stop()
        return {8: 256 + waiting[0] if waiting else 0, 12: instructions}.get(offset, 0)

    def write(_, offset, size, value, rest):
        if offset == 4:
            printed.append(value & 255)
        if offset == 8:
            waiting.pop(0)

    machine.mem_map(0, 4096)
    machine.mem_map(DATA, 1 << 17)
    machine.mmio_map(0x2000_0000, 4096, read, None, write, None)
    machine.mem_write(0, image)
    machine.hook_add(unicorn.UC_HOOK_BLOCK, count)
    machine.emu_start(0, 4096)
    return bytes(printed)
