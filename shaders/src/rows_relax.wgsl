// Relaxation of rows of one colour, with rows.wgsl. None of them reads another's unknown.

@group(0) @binding(5) var<storage, read> b: array<real>;
@group(0) @binding(6) var<storage, read_write> x: array<real>;
@group(0) @binding(7) var<storage, read> diagonal: array<real>;

@compute @workgroup_size(GROUP)
fn relax(place: Place) {
    let ax = product_in(group_of(place), place.lane);
    if ax.whole { x[ax.row] += args.omega * ((b[ax.row] - ax.sum) / diagonal[ax.row]); }
}
