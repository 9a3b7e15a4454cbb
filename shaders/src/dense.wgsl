// y = A x for some rows of a dense matrix, which are stored one after another. One workgroup a row.

struct Args { first_group: u32, columns: u32, first_row: u32 }
alias Term = real;

@group(0) @binding(1) var<storage, read> values: array<real>;
@group(0) @binding(2) var<storage, read> x: array<real>;
@group(0) @binding(3) var<storage, read_write> y: array<real>;

@compute @workgroup_size(GROUP)
fn dense(place: Place) {
    let k = group_of(place);
    var term = real();
    for (var j = place.lane; j < args.columns; j += GROUP) {
        term += values[k * args.columns + j] * x[j];
    }
    let sum = group_sum(place.lane, term);
    if place.lane == 0u { y[args.first_row + k] = sum; }
}
