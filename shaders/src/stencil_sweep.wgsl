// A whole red-black sweep from x into y, with stencil.wgsl on all lines of the grid. args.color goes first.
//
// One thread a pair of points. That of the second colour relaxes its neighbours again for itself, from values that
// are in the cache, so each vector moves once and not twice.

@group(0) @binding(2) var<storage, read> x: array<real>;
@group(0) @binding(3) var<storage, read_write> y: array<real>;
@group(0) @binding(4) var<storage, read> b: array<real>;

// The new value of a point of the first colour.
fn first_color(i: u32, line: u32) -> real {
    let at = line * args.nx + i;
    if args.from_zero != 0u { return args.omega * (b[at] / weight(0u, slot_of(i, line), args.center)); }
    let row = row_at(i, line);
    return x[at] + args.omega * ((b[at] - row.sum) / row.center);
}

fn second_color(i: u32, line: u32) -> real {
    let j = line % args.ny;
    let k = line / args.ny;
    let at = line * args.nx + i;
    let slot = slot_of(i, line);
    let center = weight(0u, slot, args.center);
    var old = real();
    if args.from_zero == 0u { old = x[at]; }
    var sum = center * old;
    if i > 0u { sum += weight(1u, slot, args.west) * first_color(i - 1u, line); }
    if i + 1u < args.nx { sum += weight(2u, slot, args.east) * first_color(i + 1u, line); }
    if j > 0u { sum += weight(3u, slot, args.south) * first_color(i, line - 1u); }
    if j + 1u < args.ny { sum += weight(4u, slot, args.north) * first_color(i, line + 1u); }
    if k > 0u { sum += weight(5u, slot, args.below) * first_color(i, line - args.ny); }
    if k + 1u < args.nz { sum += weight(6u, slot, args.above) * first_color(i, line + args.ny); }
    return old + args.omega * ((b[at] - sum) / center);
}

@compute @workgroup_size(GROUP)
fn stencil_sweep(place: Place) {
    let line = thread_of(place) / half_line();
    if line >= args.lines { return; }
    let first = 2u * (thread_of(place) % half_line()) + ((args.color + line % args.ny + line / args.ny) & 1u);
    let second = first ^ 1u;
    if first < args.nx { y[line * args.nx + first] = first_color(first, line); }
    if second < args.nx { y[line * args.nx + second] = second_color(second, line); }
}
