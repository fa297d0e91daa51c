/* Answers single keys on the UART, and runs programs that are sent to it. */
#include "machine.h"

#define LOAD_KEY 2 /* which no one types by accident */
#define LARGEST_PROGRAM (124 * 1024)

/* The core has no divider. */
static void put_number(unsigned number) {
    static const unsigned powers[] = {1000000000, 100000000, 10000000, 1000000, 100000, 10000, 1000, 100, 10, 1};
    int has_begun = 0;
    for (int at = 0; at < 10; at++) {
        int digit = 0;
        for (; number >= powers[at]; number -= powers[at]) digit++;
        has_begun |= digit || at == 9;
        if (has_begun) put_byte('0' + digit);
    }
}

static unsigned count_primes(unsigned char *is_struck, unsigned limit) {
    unsigned count = 0;
    for (unsigned n = 0; n < limit; n++) is_struck[n] = 0;
    for (unsigned n = 2; n < limit; n++) {
        if (is_struck[n]) continue;
        count++;
        for (unsigned multiple = n + n; multiple < limit; multiple += n) is_struck[multiple] = 1;
    }
    return count;
}

static unsigned crc32(const unsigned char *bytes, unsigned length) {
    unsigned crc = ~0u;
    while (length--) {
        crc ^= *bytes++;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (0xEDB88320 & -(crc & 1));
    }
    return ~crc;
}

static void sort(unsigned *words, unsigned count) {
    for (unsigned sorted = 1; sorted < count; sorted++) {
        unsigned word = words[sorted], at = sorted;
        for (; at && words[at - 1] > word; at--) words[at] = words[at - 1];
        words[at] = word;
    }
}

/* A sieve, a checksum and a sort, for a mix of instructions. */
static void work(void) {
    unsigned began = CYCLES, *words = (unsigned *)(RAM + 16384), random = 1;
    unsigned primes = count_primes(RAM, 10000);
    for (int at = 0; at < 200; at++) {
        random ^= random << 13;
        random ^= random >> 17;
        words[at] = random ^= random << 5;
    }
    sort(words, 200);
    unsigned check = crc32((unsigned char *)words, 800), cycles = CYCLES - began;
    put_number(primes);
    put_text(" primes, check ");
    put_number(check);
    put_text(", in ");
    put_number(cycles);
    put_text(" cycles\r\n");
}

static unsigned get_word(void) {
    unsigned word = 0;
    for (int place = 0; place < 32; place += 8) word |= get_byte() << place;
    return word;
}

/* The program's length, its CRC-32 and its bytes. It runs from the start of RAM, and may return. */
static void load(void) {
    unsigned length = get_word(), check = get_word();
    for (unsigned at = 0; at < length && length <= LARGEST_PROGRAM; at++) RAM[at] = get_byte();
    if (length > LARGEST_PROGRAM || crc32(RAM, length) != check) put_text("the program did not arrive whole\r\n");
    else ((void (*)(void))RAM)();
}

int main(void) {
    put_text("Pixy RV32I. Keys: w works, l steps the LEDs\r\n");
    for (;;) {
        put_text("> ");
        unsigned key = get_byte();
        if (key == 'w') work();
        else if (key == 'l') LEDS = LEDS + 1;
        else if (key == LOAD_KEY) load();
        if (key != 'w' && key != LOAD_KEY) put_text("\r\n");
    }
}
