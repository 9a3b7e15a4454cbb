// For kernels whose factors the host gives.

fn factor(argument: real) -> real {
    return argument;
}
