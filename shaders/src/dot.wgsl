// Inner products. Each workgroup strides through the vectors and leaves one sum.

struct Args { first_group: u32, n: u32, threads: u32 }
alias Term = real;

@group(0) @binding(1) var<storage, read> x: array<real>;
@group(0) @binding(2) var<storage, read> y: array<real>;
@group(0) @binding(3) var<storage, read_write> product: array<real>;
@group(0) @binding(4) var<storage, read_write> sums: array<Term>;

fn finish(place: Place, term: Term) {
    let sum = group_sum(place.lane, term);
    if place.lane == 0u { sums[group_of(place)] = sum; }
}

@compute @workgroup_size(GROUP)
fn inner_product(place: Place) {
    var sum = real();
    for (var i = thread_of(place); i < args.n; i += args.threads) {
        sum += x[i] * y[i];
    }
    finish(place, sum);
}

@compute @workgroup_size(GROUP)
fn multiply_dot(place: Place) {
    var sum = real();
    for (var i = thread_of(place); i < args.n; i += args.threads) {
        let element = x[i];
        let scaled = y[i] * element;
        product[i] = scaled;
        sum += element * scaled;
    }
    finish(place, sum);
}
