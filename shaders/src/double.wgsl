// Double precision. See single.wgsl.

alias real = f64;
const LINOP_REAL_BYTES = 8u;
const EPS: real = 0x1p-52;
const SMALL: real = 0x1p-480;
const LARGE: real = 0x1p480;
const SHIFT: real = 0x1p600;

// The bits of an f64 are out of reach without 64-bit integers. Scaled so, every finite one is a finite f32.
fn is_finite(x: real) -> bool {
    return (bitcast<u32>(f32(x * 0x1p-900)) & 0x7f800000u) != 0x7f800000u;
}
