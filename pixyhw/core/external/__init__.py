"""The seams to what runs outside Python: processes, the FPGA tools, Wasmtime and HiGHS."""
