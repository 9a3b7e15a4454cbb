// Single precision. The other files compute in `real`.

alias real = f32;
// The prefix keeps this name clear of those in a user's code.
const LINOP_REAL_BYTES = 4u;
const EPS: real = 0x1p-23;
// The squares of numbers between SMALL and LARGE can be summed. Others are brought there by a factor of SHIFT.
const SMALL: real = 0x1p-50;
const LARGE: real = 0x1p40;
const SHIFT: real = 0x1p80;

// Comparisons with NaN may be optimised away, so this looks at the exponent.
fn is_finite(x: real) -> bool {
    return (bitcast<u32>(x) & 0x7f800000u) != 0x7f800000u;
}
