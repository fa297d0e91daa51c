"""`pixyhw test`: finds the tests in source files, and runs them on random inputs."""
