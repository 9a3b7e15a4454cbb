// What is made of A x in another vector, with rows.wgsl and sum.wgsl.

alias Term = real;

@group(0) @binding(4) var<storage, read_write> sums: array<Term>;
@group(0) @binding(5) var<storage, read> x: array<real>;
@group(0) @binding(6) var<storage, read_write> y: array<real>;
@group(0) @binding(7) var<storage, read> b: array<real>;
@group(0) @binding(8) var<storage, read> inverse_diagonal: array<real>;

@compute @workgroup_size(GROUP)
fn product(place: Place) {
    let ax = product_in(group_of(place), place.lane);
    if ax.whole { y[ax.row] = ax.sum; }
}

@compute @workgroup_size(GROUP)
fn add_product(place: Place) {
    let ax = product_in(group_of(place), place.lane);
    if ax.whole { y[ax.row] += ax.sum; }
}

@compute @workgroup_size(GROUP)
fn residual(place: Place) {
    let ax = product_in(group_of(place), place.lane);
    if ax.whole { y[ax.row] = b[ax.row] - ax.sum; }
}

@compute @workgroup_size(GROUP)
fn jacobi(place: Place) {
    let ax = product_in(group_of(place), place.lane);
    if ax.whole { y[ax.row] = x[ax.row] + args.omega * (inverse_diagonal[ax.row] * (b[ax.row] - ax.sum)); }
}

// y = A x and bᵀy. Each of args.groups workgroups strides through the rows and leaves one sum.
@compute @workgroup_size(GROUP)
fn product_dot(place: Place) {
    var term = real();
    for (var group = group_of(place); group * GROUP < args.count * args.lanes; group += args.groups) {
        let ax = product_in(group, place.lane);
        if ax.whole {
            y[ax.row] = ax.sum;
            term += b[ax.row] * ax.sum;
        }
    }
    let sum = group_sum(place.lane, term);
    if place.lane == 0u { sums[group_of(place)] = sum; }
}
