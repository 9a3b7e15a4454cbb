// For kernels whose factors scalars.wgsl has computed: an argument is the number of a register.

@group(0) @binding(9) var<storage, read> registers: array<real>;

fn factor(argument: real) -> real {
    return registers[u32(f32(argument))];
}
