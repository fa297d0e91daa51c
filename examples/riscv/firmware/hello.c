/* A program to send to a running computer. */
#include "machine.h"

__attribute__((section(".text.start"))) void start(void) {
    LEDS = 21;
    put_text("Hello from RAM\r\n");
}
