// The Thomas algorithm, one thread a system. Row i becomes xᵢ + c xᵢ₊₁ + e xₙ₋₁ = d, where e = 0 unless the system is
// CYCLIC, and is eliminated from the last row at once.
//
// An unknown moves nine values: four in, c and d out and in again, and x out. The scratch is interleaved, whatever
// the layout, and x is written only when all pivots have passed.

fn thomas_status(system: u32) -> u32 {
    let start = start_of(system);
    let last = args.n - 1u;
    let plane = args.n * args.systems;
    let bottom = equation(start, last);
    if !is_sound(bottom) { return NOT_FINITE; }

    // Row −1 says that x₋₁ is xₙ₋₁. The last row is f xᵢ + a xₙ₋₂ + g xₙ₋₁ = h.
    var c = real();
    var d = real();
    var e = real(-1.0);
    var f = bottom.c;
    var g = bottom.b;
    var h = bottom.d;
    var g_size = abs(g);
    for (var i = 0u; i < last; i++) {
        let row = equation(start, i);
        if !is_sound(row) { return NOT_FINITE; }
        let change = row.a * c;
        let pivot = row.b - change;
        let size = abs(row.a) + abs(row.b) + abs(row.c);
        if !is_pivot(pivot, abs(row.b) + abs(change)) || abs(change) > GROWTH * size { return bad_pivot(i); }
        c = row.c / pivot;
        d = (row.d - row.a * d) / pivot;
        let slot = i * args.systems + system;
        scratch[slot] = c;
        scratch[plane + slot] = d;
        if CYCLIC {
            e = -row.a * e / pivot;
            if abs(c) + abs(e) > GROWTH { return bad_pivot(i); }
            scratch[2u * plane + slot] = e;
            g -= f * e;
            g_size += abs(f * e);
            h -= f * d;
            f *= -c;
            if abs(f) > GROWTH * (abs(bottom.b) + abs(bottom.c)) { return bad_pivot(i); }
        }
    }

    let change = bottom.a * (c + select(real(), e, CYCLIC)) - f;
    let size = abs(bottom.a) + abs(bottom.b) + abs(bottom.c);
    if !is_pivot(g - change, g_size + abs(change) + abs(f)) || abs(change) > GROWTH * size { return bad_pivot(last); }
    let x_last = (h - bottom.a * d) / (g - change);
    if !is_finite(x_last) { return NOT_FINITE; }

    var next = x_last;
    x[start + last * args.stride] = next;
    for (var i = last; i > 0u; i--) {
        let slot = (i - 1u) * args.systems + system;
        next = scratch[plane + slot] - scratch[slot] * next;
        if CYCLIC { next -= scratch[2u * plane + slot] * x_last; }
        if !is_finite(next) { return NOT_FINITE; }
        x[start + (i - 1u) * args.stride] = next;
    }
    return SOLVED;
}

@compute @workgroup_size(GROUP)
fn thomas(place: Place) {
    let system = thread_of(place);
    if system < args.systems { atomicStore(&statuses[args.first_system + system], thomas_status(system)); }
}
