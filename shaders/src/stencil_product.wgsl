// y = A x or y = b − A x, with stencil.wgsl. One thread a point.

@group(0) @binding(2) var<storage, read> x: array<real>;
@group(0) @binding(3) var<storage, read_write> y: array<real>;
@group(0) @binding(4) var<storage, read> b: array<real>;

@compute @workgroup_size(GROUP)
fn stencil_product(place: Place) {
    let point = thread_of(place);
    if point >= args.lines * args.nx { return; }
    let row = row_at(point % args.nx, point / args.nx);
    y[row.index] = row.sum;
}

@compute @workgroup_size(GROUP)
fn stencil_residual(place: Place) {
    let point = thread_of(place);
    if point >= args.lines * args.nx { return; }
    let row = row_at(point % args.nx, point / args.nx);
    y[row.index] = b[row.index] - row.sum;
}
