# The stack grows down from the end of RAM.
.section .text.start
.globl start
start:
    li sp, 0x10020000
    j main
