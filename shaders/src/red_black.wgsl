// Relaxation of one colour, with stencil.wgsl. One thread a point of that colour.

@group(0) @binding(2) var<storage, read> b: array<real>;
@group(0) @binding(3) var<storage, read_write> x: array<real>;

@compute @workgroup_size(GROUP)
fn red_black(place: Place) {
    let line = thread_of(place) / half_line();
    let in_grid = args.first_line + line;
    let i = 2u * (thread_of(place) % half_line()) + ((args.color + in_grid % args.ny + in_grid / args.ny) & 1u);
    if line >= args.lines || i >= args.nx { return; }
    let row = row_at(i, line);
    x[row.index] += args.omega * ((b[row.index] - row.sum) / row.center);
}
