/* The computer's devices, as computer.px lays them out. */
#define LEDS     (*(volatile unsigned *)0x20000000)
#define SENDER   (*(volatile unsigned *)0x20000004)
#define RECEIVER (*(volatile unsigned *)0x20000008)
#define CYCLES   (*(volatile unsigned *)0x2000000C)
#define RAM      ((unsigned char *)0x10000000)

static inline void put_byte(unsigned byte) {
    while (SENDER) {}
    SENDER = byte;
}

static inline unsigned get_byte(void) {
    unsigned received;
    while (!((received = RECEIVER) & 256)) {}
    RECEIVER = 0;
    return received & 255;
}

static inline void put_text(const char *text) {
    while (*text) put_byte(*text++);
}
